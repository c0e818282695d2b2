"""Statements of a random program that use NumPy, the standard library and `print`, written from templates.

`$name` becomes one of PHRASES[name], or else a list or a value that the writer makes. Backquotes hold alternatives
between semicolons, and `@@` is a name of the statement's own. A line that starts with `>` yields the rest.
"""

import re

from . import arrays
from .data import SCALARS, is_a

DEFINITIONS = """\
@functools.lru_cache(maxsize=4)
def cached(x, by=2): return (x * by, abs(x)) if x else (by, by)
@functools.cache
def cached_root(x, name=None): return math.sqrt(x) if name else x / 2
def spread(first, *others): return first - sum(others), len(others)
def countdown(n):
    yield n
    if n > 0: yield from countdown(n - 2)
@functools.total_ordering
class Ranked:
    LEAST = -1
    def __str__(self): return f'rank {self.rank}'
    def __init__(self, rank): self.rank = rank
    def __eq__(self, other): return self.rank == other.rank
    def __lt__(self, other): return self.rank < other.rank
    def __add__(self, other): return type(self)(self.rank + other.rank)
    def __rmul__(self, by): return Ranked(by * self.rank)
    def __isub__(self, other):
        self.rank -= other.rank
        return self
    @classmethod
    def least(cls): return cls(cls.LEAST)
    @staticmethod
    def gap(a, b): return abs(a.rank - b.rank)
    @functools.cached_property
    def doubled(self): return 2 * self.rank
"""

PHRASES = arrays.PHRASES | {
    "small": ["($int % 7 - 2)"],
    "smalls": ["[k % 7 - 2 for k in $ints]", "[k % 7 - 2 for k in $ints]", "[$small, $small, 1]"],
    # NaN is refused in keys, and the order of 0.0 and -0.0 may differ.
    "finite": ["(lambda x: x + 0.0 if abs(x) < 99 else 0.3)($float)"],
    "finites": ["[x + 0.0 if abs(x) < 99 else 0.3 for x in $floats]", "[k * 0.1 + 0.05 for k in $smalls]"],
    "numbers": ["$smalls", "$finites"],
    "order": ["<", "<=", ">", ">=", "==", "!="],
    "end": ["", "1", "-1", "$small"],
    "spec": ["", "8.2f", "+.3e", "g", "<9", ".0%"],
    "fixed": [".1f", "8.2f", "+.0f", "07.3f", "<6.1f", "g", ".2e"],
    "digits": ["", "d", "03d", "+d", ">4", "x", "b", "o", ","],
    "text": ["$str", "$str", "($str + '_' + $str)", "(' %d,a ' % $int)", "(str($small) + $str)"],
    "piece": ["'a'", "'_'", "'é'", "','", "$str"],
}

CONTAINERS = [
    "@@ = `{} ; {'b': 2}`\nif $small > 0: @@['a'] = 1\n> `@@ == {} ; @@ != {'b': 2} ; len(@@) ; list(@@) ; 'a' in @@`",
    "@@ = {}\nfor k in $smalls: @@[k] = @@.get(k, 0.0) + $finite\n> list(@@.`items ; keys ; values`()), @@[$small]",
    "@@ = dict(enumerate($smalls))\n> @@.`pop ; setdefault ; get`($small, 9), list(@@.items())",
    "@@ = {k: k for k in $smalls}\nif $small in @@: `del @@[$small] ; @@.popitem() ; @@.clear()`\n> list(@@)",
    "@@ = collections.defaultdict(`int ; float`)\nfor k in $strs: @@[k] += 1\n> @@[$str], list(@@.items())",
    "@@ = collections.Counter($smalls)\n@@.update($smalls)\n> @@.most_common(` ; 2`), @@[$small]",
    "@@ = collections.OrderedDict()\nfor k in $smalls: @@[k, $bool] = k\n> list(@@.items())",
    "@@ = set($smalls)\n@@.`add ; discard ; remove`($small)\n@@ `|= ; &= ; -=` set($smalls)\n> sorted(@@)",
    "@@ = collections.deque($smalls, `None ; 2 ; $int % 4`)\n@@.`append ; appendleft`($small)\n"
    "> @@.`pop ; popleft`(), list(@@), $small in @@",
    "@@ = collections.deque(maxlen=3)\n@@.extend($floats)\n> @@[$small] if $bool else len(@@) / 2",
    "@@ = collections.deque($smalls)\nwhile @@:\n    k = @@.popleft()\n    if k > 1: @@.append(k - 2)\n    yield k",
    "@@ = array.array(`'d', $floats ; 'f', $finites ; 'i', $smalls ; 'd', [0.0]`)\n"
    "`@@.append($small) ; @@[$small] = $small ; @@[0] += 1`\n> list(@@), len(@@), @@[-1] * 3",
    "match {'a': $small, 'b': $str}:\n    case {'a': 0 | 1, 'b': @@}: yield @@\n    case {'c': _}: yield 1\n"
    "    case {'a': @@_a}: yield @@_a",
    "@@ = {frozenset($smalls): 1, frozenset((1, $small)): 2}\n> @@.get(frozenset($smalls)), len(@@)",
    "> sorted(frozenset($smalls) `| ; & ; - ; ^` `set($smalls) ; frozenset([$small])`)",
    "@@ = {k: $small for k in $smalls}\n> @@ `== ; !=` `dict(enumerate($smalls)) ; {k: @@[k] for k in sorted(@@)}`",
    "@@ = dict(enumerate($smalls))\n`@@ |= ; @@ = @@ |` {k: 7 for k in $smalls}\n> list(@@.items())",
    "> list((collections.Counter($smalls) `+ ; - ; | ; &` collections.Counter($smalls)).items())",
    "> collections.Counter($smalls) `<= ; >= ; ==` collections.Counter($smalls)",
    "@@ = [Base(k) for k in $smalls]\n@@_seen = {own: own.value for own in @@ + @@[:1]}\n"
    "> len(@@_seen), Base(1) in @@_seen, [@@_seen[own] for own in @@]",
    "@@ = [$smalls, [$small]]\n@@.append(@@[0])\n@@_copy = copy.deepcopy(@@)\n@@_copy[0].append(9)\n> @@, @@_copy",
    "@@ = {$small: Data($small)}\n@@_copy = copy.deepcopy(@@)\nfor own in @@_copy.values(): own.seen.append(1)\n"
    "> [own.seen for own in [*@@.values(), *@@_copy.values()]]",
]
ITERTOOLS = [
    "> list(accumulate($numbers`) ; , max) ; , operator.mul)`)",
    "> list(`takewhile ; dropwhile ; filterfalse`(lambda k: `k $order $small ; 6 // k > 0`, $smalls))",
    "> list(starmap(operator.`sub ; lt ; truediv`, pairwise($floats)))",
    "> list(compress($strs, (k > $small for k in $smalls)))",
    "> [(k, `list(own) ; next(own)`) for k, own in groupby($smalls`) ; , lambda k: k > $small)`]",
    "> list(islice(chain($ints, $smalls), `$int % 3 ; 1, $int % 5`))",
    "> list(combinations_with_replacement($smalls[:3], 2))",
    "> [sum(row) for row in product($smalls[:2], repeat=$int % 3)]",
    "> list(`islice(count($small, 2), 3) ; repeat($str, $small) ; islice($smalls, $int % 2, None, 2)`)",
    "> list(zip_longest($smalls, $smalls` ; , fillvalue=9`)), [list(own) for own in permutations($smalls[:3])]",
    "> sorted($smalls, key=functools.cmp_to_key(lambda a, b: a % 3 - b % 3)` ; , reverse=True`)",
    "> functools.reduce(functools.partial(lambda by, a, b: a * by - b, $finite), $finites` ; , 0.5`)",
]
STATISTICS = [
    "> float(statistics.`stdev ; pstdev ; variance ; pvariance`(`$smalls + [3] ; $finites + [0.7]`))",
    "> float(statistics.`mean ; fmean ; median ; median_low ; median_high`($numbers))",
    "> math.`fsum ; prod`($finites) + 0.0",
    "> heapq.`nlargest ; nsmallest`($small, $numbers` ; , key=abs`)",
    "> bisect.`bisect_left ; bisect_right`(sorted($numbers), $float)",
    "> [list(column) for column in zip(*[(k, k * $small) for k in $smalls])]",
    "> `$int.bit_count() ; bin($int).count('1') ; ($small << 40).bit_count()`",
    "@@ = []\nfor k in $smalls: `heapq.heappush ; bisect.insort`(@@, k)\n> list(@@), heapq.heappop(@@), @@",
    "> `statistics.mode($smalls) ; math.isqrt($int) ; $int.bit_length() ; $float.is_integer() ; math.gamma($finite)`",
    "@@ = complex($finite, $small) `+ ; - ; * ; /` `($small + 0.5j) ; $finite`\n"
    "> `@@.real, @@.imag ; (@@.conjugate() ** 2).imag ; @@ == $small`",
    "> cached($small` ; , by=3`), cached($small)[1]",
    "> cached_root($finite` ; , $str`)",
]
PRINTS = [
    "print('`%d ; %5d ; %-4x ; %s ; %r` and `%f ; %6.1f ; %g ; %s ; %.2e`%%' % ($int, $float))",
    "print('`%s ; %r ; %5s`' % `$int ; $float ; $bool ; $str`, end=`'' ; ';' ; $str`)",
    "print('{0} {x:$spec} {0!r}'.format(`$int ; $str ; $bool`, x=$float))",
    "print(format($float, '$spec'), 'n = ' + str($int) + $str, sep=`'|' ; ''`)",
    'print(f"{$float:$spec} {$int:`03d ; , ; b`} {$bool}", $smalls, ($str, $float))',
    "print(`Ranked($small) ; Data($small)`)",
    "print(`$array ; collections.Counter($smalls) ; {k: $str for k in $smalls} ; collections.deque($smalls)`)",
]
STRINGS = [
    '> f"{$int:$digits}_{$str` ; !r ; :>4`}{$float:$fixed} {$bool}"',
    "> '`%d ; %5d ; %-4x ; %s ; %03d` and `%f ; %6.1f ; %g ; %+.0f`%% `%s ; %3s`' % ($int, $float, $str)",
    "> '{0:$digits} {x:$fixed} {1}'.format($int, $str, x=$float)",
    "> `str ; repr ; format`(`$int ; $bool ; $str ; $smalls ; ($small, $str) ; None if $bool else $str`)",
    "> `str ; repr`($finite + 0.25), `bin($int) ; format($float, '$fixed')`",
    "> $text `+ $text ; * $small ; + $text[::-1]`, len($text * 2)",
    "> $piece.join(`$strs ; str(k) for k in $smalls ; ($text, $str) ; $text`)",
    "> $text.`split ; partition ; find ; count ; index ; removeprefix ; removesuffix ; endswith`($piece)",
    "> $text.`strip ; lstrip ; rstrip`(` ; $piece`), $text.replace($piece, $str)",
    "> $text.`zfill ; ljust ; rjust ; center`($int % 9)",
    "> $text.`upper ; lower ; title ; isdigit ; isalpha ; swapcase ; split`()",
    '> `int ; float`(`str($int) ; f" {$small}0" ; str($small) + $str`)',
    '@@ = {}\nfor k in $smalls: @@[f"{$str}{k}"] = k\n> list(@@.items()), $text in @@',
    "@@ = ''\nfor k in $smalls: @@ += `str(k) ; $str ; 'ab'[k % 2]`\n> @@, @@ $order $text, sorted(@@)",
]
STARRED = [
    "> [list(own) for own in `product(*[range(k % 3) for k in $smalls[:3]]) ; zip(*[[k, 1, -k] for k in $smalls])`]",
    "> [list(own) for own in `combinations ; permutations`($smalls[:4], $int % 4)]",
    "> list({**dict(enumerate($smalls)), $small: 9}.items())",
    "> `min ; max`(*$smalls, $small, 0), list(chain(*[range(k) for k in $smalls]))",
    "> list((*$smalls, $small)), [$small, *$smalls, *$smalls]",
    "def @@(a, b=7, c=8): return a - 2 * b + 3 * c\n> @@(`1, *$smalls[:2] ; *$smalls[:2], 1 ; *$smalls`)",
    "def @@(*given): return len(given), sum(given)\n> @@(*$smalls[:4]` ; , $small`)",
    "> spread(`1, *$smalls ; *$smalls ; *$smalls, *$smalls`), (0, *$smalls)",
    "@@, *@@_rest = `($small, *$smalls) ; $smalls`\n> @@, @@_rest",
]
OBJECTS = [
    "@@ = [Ranked(k) for k in $smalls]\n> [own.rank for own in `sorted(@@) ; sorted(@@, reverse=True)`]",
    "> (Ranked($small) + $small * Ranked.least()) $order Ranked($small), Ranked.gap(Ranked($small), Ranked(1))",
    "@@ = @@_alias = Ranked($small)\nif $bool: yield @@.doubled\n@@ -= Ranked($small)\n> @@_alias.doubled, @@.rank",
    "@@ = Data($small)\n@@_copy = `copy.copy(@@) ; dataclasses.replace(@@, value=$small)`\n"
    "@@_copy.seen.append($small)\n@@.value += 1\n> @@.seen, @@_copy.value, @@ == @@_copy",
    "@@ = Base($float)\nif $bool: setattr(@@, 'late', $int)\nif $bool: `delattr(@@, 'late') ; del @@.value`\n"
    "> vars(@@).get('late'), hasattr(@@, 'value')",
    "@@ = [lambda k: k + 1, lambda k: -k]\nif $bool: @@.`append(lambda k: k * k) ; reverse()`\n"
    "> [own($small) for own in @@], @@[$small](2)",
    "@@ = $small\n> [name for name, cut in [('low', lambda: @@ < $small), ('odd', lambda: @@ % 2)] if cut()]",
    "> `dataclasses.asdict(Data($small, $smalls)) ; vars(Base($float))`",
    "try: raise ValueError(`'bad' ; $text`)\nexcept ValueError as @@: `print(@@) ; yield str(@@)`",
    "@@ = iter($smalls)\n> next(@@, -9), next(@@` ; , -9`)",
    "if $bool: @@ = lambda k: k + 1\nelse: @@ = lambda k: -k\n> @@($small), $float.real",
    "> list(countdown($small))",
    "with contextlib.suppress(`IndexError ; ZeroDivisionError`): yield {'@@': 6 // $smalls[$small]}",
    "def @@(n): return n and 1 + @@(n - 1)\n> @@($small + 1)",
]
TEMPLATES = arrays.TEMPLATES + CONTAINERS + ITERTOOLS + STATISTICS + PRINTS * 2 + STRINGS + STARRED + OBJECTS


def _values(w, kind):
    """A list of scalars: a column of the data, or else one value for each item of a list."""
    lists = [(text, own[1]) for text, own in w.paths() if is_a(own, "list")]
    columns = [text for text, item in lists if item == kind]
    columns += [column for _, _, column, own in w.masks(optional=False) if own == kind]
    if columns and w.rng.random() < 0.7:
        return w.pick(columns)
    (listed, item), name = w.sequence(0), w.fresh()
    return f"[{w.within(name, item, lambda: w.scalar(kind, w.pick([0, 0, 1])))} for {name} in {listed}]"


def _expanded(w, template):
    def phrase(found):
        name = found[1]
        if name in PHRASES:
            return _expanded(w, w.pick(PHRASES[name]))
        return f"({w.scalar(name, 0)})" if name in SCALARS else _values(w, name[:-1])

    chosen = re.sub("`(.*?)`", lambda found: w.pick(found[1].split(" ; ")), template)
    return re.sub(r"\$([a-z]+)", phrase, chosen)


def statement(w, say, indent, in_loop):
    name = w.fresh()
    for line in _expanded(w, w.pick(TEMPLATES)).replace("@@", name).splitlines():
        say(f"yield {{'{name}': ({line[2:]})}}" if line.startswith("> ") else line)
