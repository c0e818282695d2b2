"""Which word is which in the arrays that a kernel shares with the interpreter."""

# The state of a run.
STOP_ADDRESS, HOST, CURRENT_ITEM, RESULT, FAILED, STATE_SIZE = range(6)

# A stream of words out of the kernel. When the address CURSOR reaches END, CALLBACK(ARGUMENT) empties it.
# That is the interpreter, or for a regular axis compiled code, which the words from CELLS on are for.
DATA, CURSOR, END, FLUSHED, CALLBACK, ARGUMENT, CELLS, BINS, LOW, WIDTH, INTEGERS, WEIGHTED, STREAM_SIZE = range(13)

# The heap of local lists, and the header of one list. Strings that have left the kernel lie from LIMIT on.
TOP, LIMIT, HEAP_ITEM, KEPT, FIRST_FREE = range(5)
# In place of TOP, once there is no more room.
EXHAUSTED = -1
START, LENGTH, ROOM, HEADER_SIZE = range(4)

# A kernel returns 0, or a failure's number times this plus the item that it stopped at.
# Its helpers and the runtime instead leave a trace in the state or the heap, and unwind as an exception would.
FAILURE = 2**48
