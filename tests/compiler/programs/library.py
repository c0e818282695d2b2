"""Statements of a random program that use NumPy, the standard library and `print`, written from templates.

`$name` becomes one of PHRASES[name], or else a list or a value that the writer makes. Backquotes hold alternatives
between semicolons, and `@@` is a name of the statement's own. A line that starts with `>` yields the rest.
"""

import re

from .data import SCALARS, is_a

DEFINITIONS = """\
@functools.lru_cache(maxsize=4)
def cached(x, by=2): return (x * by, abs(x)) if x else (by, by)
@functools.cache
def cached_root(x, name=None): return math.sqrt(x) if name else x / 2
@functools.total_ordering
class Ranked:
    LEAST = -1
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

PHRASES = {
    "small": ["($int % 7 - 2)"],
    "smalls": ["[k % 7 - 2 for k in $ints]", "[k % 7 - 2 for k in $ints]", "[$small, $small, 1]"],
    # NaN is refused in keys, and the order of 0.0 and -0.0 may differ.
    "finite": ["(lambda x: x + 0.0 if abs(x) < 99 else 0.3)($float)"],
    "finites": ["[x + 0.0 if abs(x) < 99 else 0.3 for x in $floats]", "[k * 0.1 + 0.05 for k in $smalls]"],
    "numbers": ["$smalls", "$finites"],
    "whole": ["np.array($smalls, dtype=`int ; np.int32`)", "np.arange($int % 6)"],
    "real": ["np.`array ; asarray`($finites)", "np.array($finites, np.float32)", "np.linspace(0, $finite, $int % 20)"],
    "array": ["$whole", "$real", "$real", "np.`zeros ; ones`($int % 4)"],
    "wild": ["np.array($floats)", "$array"],
    "matrix": [
        "np.outer([$finite, 1.0, -0.5], [$small, 2, $small])",
        "np.`zeros ; ones`((`3 ; $int % 4`, 3), `float ; int`)",
        "np.full((2, 3), $finite)",
        "np.eye(3)",
        "($array[:, None] `- ; +` np.arange(3)[None, :])",
    ],
    "order": ["<", "<=", ">", ">=", "==", "!="],
    "end": ["", "1", "-1", "$small"],
    "spec": ["", "8.2f", "+.3e", "g", "<9", ".0%"],
}

ARRAYS = [
    "@@ = $wild\n> (@@ `+ ; - ; * ; /` `$float ; @@[::-1] * 0.5 ; 2`).tolist()",
    "> (`np.array($floats) ; $whole` `// ; %` `$float ; 2 ; -3`).tolist()",
    "@@ = $wild\n> @@[`(@@ $order $float) ; (@@ > 0) & (@@ < $int % 5) ; ~(@@ $order @@[::-1])`].tolist()",
    "@@ = $array\n> @@[`np.argsort(@@) ; np.argsort(-@@, kind='stable')[:2] ; np.flatnonzero(@@)`].tolist()",
    "@@ = $array\n> @@[np.array($smalls, int)].tolist()",
    "@@ = $array\n@@_view = @@[$end:$end:`1 ; 2 ; -1`]\n@@_view `+= ; -= ; *=` $small\n> @@.tolist()",
    "@@ = $array\n@@[`$small ; @@ > 1 ; $end:$end ; np.arange(len(@@))[::2]`] = $finite\n> @@.tolist()",
    "@@ = $array\nif len(@@): yield {'@@': @@.`sum ; prod ; mean ; std ; var ; min ; max ; argmin ; argmax`()}",
    "@@ = $wild\n> (@@ $order $float).`any ; all ; sum`(), @@.sum()",
    "@@ = np.append($numbers, 1)\n> np.`average ; ptp ; median ; min ; var`(@@)",
    "> np.`unique ; flip ; cumprod ; cumsum ; sort ; square ; sign ; rint ; floor ; zeros_like`($array).tolist()",
    "@@ = $wild\n> np.`where(@@ > $float, @@, -@@) ; clip(@@, 0.5, 2) ; maximum(@@, 1) ; isin(@@, $smalls)`.tolist()",
    "> $array.astype(`int ; float ; bool ; np.float32`).tolist()",
    # Sums of small whole numbers are the same in any order.
    "@@ = $whole * 1.0\n> `np.dot(@@, @@[::-1] + 3) ; (@@ + 3) @ (@@ + 4) ; np.linalg.norm(@@)`",
    "> np.cross([$small, 2, $small], np.array([1.5, $finite, 2.0])).tolist()",
    "> np.histogram($numbers, `[-1, 0, 0.5, 3] ; $int % 4 + 1, (-1, 2.5)`)[`0 ; 1`].tolist()",
    "@@ = $finites\n> np.histogram(@@, 3, (0, 2), weights=@@[::-1])[0].tolist()",
    "> np.`searchsorted([0, 1, 1, 3], $float) ; digitize($float, [0, 1, 3]) ; interp($float, [0, 1, 3], [2, 0, 5])`",
]
MATRICES = [
    "@@ = $matrix\n> @@[`$small ; :, $small ; $end:$end, $end: ; $small, $end:`].tolist(), @@.shape",
    "@@ = $matrix\n@@[`$small, $small ; $small ; :, $small ; $end:, :$end`] = $finite\n> @@.tolist()",
    "@@ = $matrix * 1.0\n@@_view = @@`.T ; [1:] ; [:, :2]`\n@@_view `+= ; -= ; *= ; /=` $finite\n> @@.tolist()",
    "> ($matrix `+ ; - ; *` `$finite ; np.arange(3) ; $array`)`.T ; .flatten() ; `.tolist()",
    "@@ = $matrix + 0\n> @@.`sum ; min ; max ; argmin ; argmax`(axis=`0 ; 1 ; -1`).tolist()",
    "@@ = $matrix + 0\n> @@.`sum ; max ; argmin ; trace`(), [row.sum() for row in @@]",
    "> (np.outer($whole, [1, 2]) @ np.array([$small, 0.5]) + 0).tolist()",
    "@@ = np.eye(2) + np.outer([$finite, 1], [1, $small])\n> np.linalg.`det(@@) ; eigvalsh(@@).tolist()`",
]
CONTAINERS = [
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
    "match {'a': $small, 'b': $str}:\n    case {'a': 0 | 1, 'b': @@}: yield @@\n    case {'c': _}: yield 1\n"
    "    case {'a': @@_a}: yield @@_a",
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
    "> cached($small` ; , by=3`), cached($small)[1]",
    "> cached_root($finite` ; , $str`)",
]
PRINTS = [
    "print('`%d ; %5d ; %-4x ; %s ; %r` and `%f ; %6.1f ; %g ; %s ; %.2e`%%' % ($int, $float))",
    "print('`%s ; %r ; %5s`' % `$int ; $float ; $bool ; $str`, end=`'' ; ';' ; $str`)",
    "print('{0} {x:$spec} {0!r}'.format(`$int ; $str ; $bool`, x=$float))",
    "print(format($float, '$spec'), 'n = ' + str($int) + $str, sep=`'|' ; ''`)",
    'print(f"{$float:$spec} {$int:`03d ; , ; b`} {$bool}", $smalls, ($str, $float))',
    "print(`$array ; collections.Counter($smalls) ; {k: $str for k in $smalls} ; collections.deque($smalls)`)",
]
OBJECTS = [
    "@@ = [Ranked(k) for k in $smalls]\n> [own.rank for own in `sorted(@@) ; sorted(@@, reverse=True)`]",
    "> (Ranked($small) + $small * Ranked.least()) $order Ranked($small), Ranked.gap(Ranked($small), Ranked(1))",
    "@@ = @@_alias = Ranked($small)\nif $bool: yield @@.doubled\n@@ -= Ranked($small)\n> @@_alias.doubled, @@.rank",
    "@@ = Data($small)\n@@_copy = `copy.copy(@@) ; dataclasses.replace(@@, value=$small)`\n"
    "@@_copy.seen.append($small)\n@@.value += 1\n> @@.seen, @@_copy.value, @@ == @@_copy",
    "@@ = Base($float)\nif $bool: setattr(@@, 'late', $int)\nif $bool: `delattr(@@, 'late') ; del @@.value`\n"
    "> vars(@@).get('late'), hasattr(@@, 'value')",
    "with contextlib.suppress(`IndexError ; ZeroDivisionError`): yield {'@@': 6 // $smalls[$small]}",
    "def @@(n): return n and 1 + @@(n - 1)\n> @@($small + 1)",
]
TEMPLATES = ARRAYS + MATRICES + CONTAINERS + ITERTOOLS + STATISTICS + PRINTS * 2 + OBJECTS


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
