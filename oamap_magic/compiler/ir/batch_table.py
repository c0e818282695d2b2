"""Which word is which in the hash table of the rows of `batched` functions, and their answers."""

# The header. A dry run records the rows that are not there; a real one asks CALLBACK for their answers.
DRY, CALLBACK, TOP, COUNT, MISSES, WANTED_MISSES, FULL = range(7)
# A dry run ends before the next item once it has this many rows, or reaches this word.
ENOUGH_ROWS, ENOUGH_WORDS = range(7, 9)
# A dry run records none of the first SKIP calls of an item. After a placeholder, an item has at least ALLOWANCE steps.
SKIP, ALLOWANCE = range(9, 11)
# Where CALLBACK has put the answer.
ANSWER = 11
# The record after the last that was found. A run asks for rows in the order in which the one before recorded them.
EXPECTED = 12
# Of the present item. GUESSED says that it has had a placeholder.
ITEM, CALLS, GUESSED, STEPS, MOST_STEPS = range(13, 18)

# Then come the slots, each 0 or the position of a record; the positions in order; and the records.
MOST_ROWS, WIDEST_ROW = 2**17, 2**16
SLOTS, SLOT_BITS = 18, 18
POSITIONS = SLOTS + 2**SLOT_BITS
RECORDS = POSITIONS + MOST_ROWS
RECORDS_END = RECORDS + 2**22
# There is always room for the record that is being looked up.
SIZE = RECORDS_END + 2 * WIDEST_ROW
# Multiplying by this mixes every bit of a word into its highest.
GOLDEN = 0x9E3779B97F4A7C15

# A record: these, the numbers of the row, and those of the answer.
STATUS, FUNCTION, WIDTH, ROW = range(4)
# A WANTED row is one that Python would ask for too. A POSSIBLE one came after a placeholder; it is SHELVED if the
# function raises, until it is wanted.
ANSWERED, WANTED, POSSIBLE, SHELVED, FAILED = range(5)

# The steps that a turn of a loop counts for, so that a dry run soon gives up a loop that a placeholder made endless.
COUNTED_TURN, WHILE_TURN, CALLING_TURN = 1, 16, 1024
# A Numba function checks no index and cannot be stopped, so it never gets to see a placeholder.
ALL_STEPS = -1
