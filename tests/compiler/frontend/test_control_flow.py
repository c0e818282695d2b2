import functools
import operator
from collections import namedtuple
from dataclasses import dataclass
from math import sqrt as root

import oamap_magic as oam
from oamap_magic.compiler.frontend import translator
from tests.compiler.law import EVENTS, Cases, holds

case = Cases()


@case
def loop_variable_after_the_loop(e):
    for muon in e.Muon:  # noqa: B007
        pass
    return muon.pt


@case
def break_continue_else(e):
    for muon in e.Muon:
        if muon.pt == 20:
            continue
        for jet in e.Jet:
            if jet.pt > muon.pt:
                break
        else:
            yield -1.0
            continue
        if muon.charge < 0:
            break
        yield muon.pt
    else:
        yield 0.5


@case
def while_with_else(e):
    n, steps = abs(e.n), 0
    while n > 1:
        n = n // 2 if n % 2 == 0 else 3 * n + 1
        steps += 1
        if steps > 10:
            break
    else:
        yield "ended"
    yield steps


@case
def swaps_in_a_loop(e):
    a, b, c = 0, 1, 2
    for _ in e.Muon:
        before = a
        a, b, c = b, c, a + b
        yield before, a
    yield a, c


@case
def returns_from_nested_loops(e):
    for jet in e.Jet:
        for hit in jet.hits:
            if hit == 2:
                return jet.pt
    return -1.0


@case
def conditionally_bound(e):
    if e.n > 0:
        value = e.x
    yield 1.0
    yield value


@case
def type_changes_with_assignment(e):
    x = e.n
    yield x // 2
    x = e.name
    yield x
    x = e.MET
    yield x.pt


@case
def boolean_operators_give_operands(e):
    yield (e.n and e.m, e.n or e.m, e.name or "none", not e.Muon, e.maybe or 9.0, e.flag and e.n, e.flag or e.x)


@case
def chained_comparisons_stop_early(e):
    return 0 < e.n < 10 // e.n <= 10 != e.m


@case
def walrus(e):
    if e.Muon and (lead := e.Muon[0]).pt > 8:
        yield lead.charge
    yield from [doubled for muon in e.Muon if (doubled := 2 * muon.pt) > 15]
    yield doubled


@case
def asserts_and_raises(e):
    assert e.n != 0, f"n is {e.n}"
    if e.n < 0:
        raise LookupError(e.name)
    return e.n


def hardest(particles, above=0.0, *, scale=1):
    best = None
    for particle in particles:
        if particle.pt * scale > above and (best is None or particle.pt > best.pt):
            best = particle
    return best


@case
def helpers_serve_muons_and_jets(e):
    for best in (hardest(e.Muon), hardest(e.Jet, 30), hardest(scale=2, particles=e.Muon, above=15)):
        yield -1.0 if best is None else best.pt


@case
def none_has_no_fields(e):
    return hardest(e.Jet).pt


@case
def a_variable_holds_a_muon_or_a_jet(e):
    best = hardest(e.Muon) or hardest(e.Jet)
    other = hardest(e.Jet) if e.n > 0 else best
    if best is not None and other is not None:
        yield best.pt + other.eta, best is other, hasattr(other, "hits") and len(other.hits)


def twice(values):
    for value in values:
        yield value
        if value > 9:
            return
        yield -value


@case
def generator_helpers(e):
    yield from twice(muon.pt for muon in e.Muon)
    for value in twice(twice(jet.eta for jet in e.Jet)):
        if value > 1:
            break
        yield value


@case
def generators_are_lazy(e):
    cut = 100
    passing = (muon.pt for muon in e.Muon if muon.pt > cut)
    cut = 6
    yield sum(passing)
    yield next((1 / muon.eta for muon in e.Muon), 0.0)


@case
def closures_and_nonlocal(e):
    total = 0

    def add(amount, times=e.m):
        nonlocal total
        total += amount * times
        return total

    for muon in e.Muon:
        yield add(muon.charge)
    yield add(1, times=2), total


def scaler(factor):
    return lambda x: x * factor


@case
def functions_as_values(e):
    double, by_n = scaler(2), scaler(e.n)
    choose = min if e.flag else max
    yield double(e.x), by_n(e.x), choose(e.x, e.y), functools.partial(operator.sub, 1)(e.x), (lambda: e.m)()


def spread(first, *rest, **named):
    return first + sum(rest) + named.get("extra", 0)


@case
def star_arguments(e):
    yield spread(e.n), spread(*(e.n, e.m), 3), spread(1, **{"extra": e.m})  # noqa: PIE804


def deep_sum(x):
    return x if isinstance(x, int) else sum(deep_sum(item) for item in x)


@case
def recursion_that_follows_the_type(e):
    return deep_sum([jet.hits for jet in e.Jet])


@case
def unpacking(e):
    (a, b), [c, *rest] = e.pair, (e.x, e.y, 1.0)
    yield a, b, c, rest
    first, *middle, last = e.Muon
    yield first.pt, len(middle), last.pt
    x, y = (muon.pt for muon in e.Muon)
    yield x - y


@case
def loops_over_constant_tuples(e):
    for name, factor in (("Muon", 1), ("Jet", 2.5)):
        yield name, sum(factor * p.pt for p in e[name])
    for cut in (1, 2, 3, 5, 8, 13):
        yield "cut", float(sum(muon.pt > cut for muon in e.Muon))


@case
def aliases_and_shadowing(e, len=sum):
    from math import floor as down

    abs = max
    return root(4.0), len(muon.charge for muon in e.Muon), abs(e.n, e.m), down(e.x)


Pair = namedtuple("Pair", "first second")


@dataclass
class Candidate:
    mass: float
    width: float = 2.0

    @property
    def ratio(self):
        return self.mass / self.width

    def shifted(self, by):
        return Candidate(self.mass + by, self.width)


@case
def named_tuples_and_dataclasses(e):
    pairs = [Pair(muon, second=Candidate(muon.pt)) for muon in e.Muon]
    for pair in pairs:
        muon, candidate = pair
        yield pair.first.charge, pair[1].shifted(muon.eta).ratio, candidate == Candidate(10.0)


@case
def dicts(e):
    out = {"n": e.n}
    out["x"] = e.x
    if e.flag:
        out["y"] = e.y
    out["n"] += 1
    yield out
    yield {"has": "y" in out, "get": out.get("y", -1.0), "size": len(out)}
    yield {f"{name}_count": len(e[name]) for name in ("Muon", "Jet")}
    yield {"pick": {0: 1.5, 3: 2.5, 7: 3.5}[e.n]}


@case
def counting_in_a_dict(e):
    counts = {1: 0, -1: 0}
    for muon in e.Muon:
        counts[muon.charge] += 1
    pt, index = [e.x, counts[1]]
    return counts[-1], range(9)[index], pt, e.n in {e.m, 3}


@case
def keys_keep_the_order_of_their_own_path(e):
    out = {"a": 1, "c": 2} if e.flag else {"b": 3, "c": 4}
    out["a"] = 5
    out["b"] = 6
    return list(out.values())


@case
def methods_of_a_union(e):
    table = {"a": 1, "b": 2} if e.flag else {"b": 3, "a": 4}
    return list(table.values()), Pair(e.n, e.x)._replace(first=e.m)._asdict()


case(lambda e: e.n + 1)
case(lambda e: (muon.pt for muon in e.Muon))
case((lambda e: e.x, lambda e: e.y)[1])


@case.each
def test_control_flow(function):
    holds(function)


def test_the_rounds_of_inference_do_not_grow_with_the_loops(monkeypatch):
    def best_above(e, floor):
        best = None
        for mu in e.Muon:
            if mu.pt > floor.pt and (best is None or mu.pt < best.pt):
                best = mu
        return best

    def rounds(steps):
        def climb(e):
            best = e.MET
            for _ in steps:
                best = best_above(e, best)
                if best is None:
                    return None
            return best.pt

        made.clear()
        oam.explain(climb, oam.from_objects(EVENTS))
        return len(made)

    made, kernel = [], translator._kernel
    monkeypatch.setattr(translator, "_kernel", lambda *given: made.append(1) or kernel(*given))
    assert rounds((1, "a", None, 1.5) * 3) == rounds((1, "a")) <= 3
