"""Random schemas, and objects that have them."""

import math

import oamap_magic as oam

INT, FLOAT, BOOL, STR = "int", "float", "bool", "str"
SCALARS = [INT, FLOAT, BOOL, STR]
VALUES = {
    INT: [*range(-4, 7), *[0, 1, 2, 3] * 3, *[2**53 + 1, -(2**62), 100] * 2],
    FLOAT: [*(n / 2 for n in range(-8, 9)), *[0.1, -0.0, 1e300, math.inf, math.nan, 2.5, 7.0] * 2],
    BOOL: [False, True],
    STR: ["", "a", "ab", "é", "b😀"],
}


def is_a(kind, family):
    return isinstance(kind, tuple) and kind[0] == family


def random_record(rng, depth=3, least=4):
    names = rng.sample("abcdef", rng.randint(least, least + 2))
    return "record", tuple((name, _random_kind(rng, depth - 1)) for name in names)


def _random_kind(rng, depth):
    if depth < 0 or rng.random() < 0.65 - 0.15 * depth:
        return rng.choice([INT, FLOAT, *SCALARS])
    inner, record = _random_kind(rng, depth - 1), random_record(rng, depth, 1)
    union = "union", (*rng.sample(SCALARS, rng.randint(1, 2)), rng.choice([("list", inner), record]))
    option = inner if is_a(inner, "option") else ("option", inner)
    return rng.choice([("list", inner), ("list", record), ("list", record), record, option, union])


def random_value(rng, kind):
    match kind:
        case ("list", item):
            return [random_value(rng, item) for _ in range(rng.choice([0, 1, 1, 2, 2, 3, 3, 4]))]
        case ("record", fields):
            return {name: random_value(rng, field) for name, field in fields}
        case ("option", item):
            return random_value(rng, item) if rng.random() < 0.6 else None
        case ("union", members):
            return random_value(rng, rng.choice(members))
    return rng.choice(VALUES[kind])


def schema(kind):
    match kind:
        case ("list", item):
            return oam.List(schema(item))
        case ("record", fields):
            return oam.Record({name: schema(field) for name, field in fields})
        case ("option", item):
            return oam.Option(schema(item))
        case ("union", members):
            return oam.Union(*map(schema, members))
    return {INT: int, FLOAT: float, BOOL: bool, STR: str}[kind]
