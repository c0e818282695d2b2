"""Hypothesis strategies for random schemas and data that fits them, and the paper's way back from arrays."""

import math

import numpy as np
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from oamap_magic.plur.types import STRING, List, Option, Primitive, Record, Union, is_tuple

DTYPES = ["bool", "int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]
PLAIN_NAMES = ["x", "y", "pt", "name", "été"]
ODD_NAMES = [*PLAIN_NAMES, "a-b", "a%2Db", "a/b", "a.b", "Lo", "two words", ""]


def seeded(examples):
    return settings(
        max_examples=examples, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
    )


def _kind(schema):
    if isinstance(schema, Primitive) and not schema.shape:
        return "bool" if schema.dtype.kind == "b" else "number"
    if isinstance(schema, Record):
        return frozenset(schema.fields)
    return "string" if schema == STRING else "list"


@st.composite
def schemas(draw, depth=3, *, unions=True, empty=True, names=ODD_NAMES, top=None):
    """The possibilities of a union differ in kind, so that a value tells which one it belongs to."""

    def inner(top=None):
        return schemas(depth - 1, unions=unions, empty=empty, names=names, top=top)

    leaves = ["number", "string", "array"]
    plain = ["list", "record", "tuple", *leaves]
    kinds = leaves if depth <= 0 else plain if top == "plain" else [*plain, "option", *["union"] * unions]
    match "record" if top == "record" else draw(st.sampled_from(kinds)):
        case "number":
            return Primitive(draw(st.sampled_from(DTYPES)))
        case "string":
            return STRING
        case "array":
            shape = draw(st.lists(st.integers(0 if empty else 1, 3), min_size=1, max_size=2))
            return Primitive(draw(st.sampled_from(DTYPES)), shape)
        case "list":
            return List(draw(inner()))
        case "option":
            return Option(draw(inner()))
        case "tuple":
            return Record({str(number): draw(inner()) for number in range(draw(st.integers(1, 3)))})
        case "record":
            keys = draw(st.lists(st.sampled_from(names), min_size=0 if empty else 1, max_size=3, unique=True))
            return Record({key: draw(inner()) for key in keys})
    return Union(draw(st.lists(inner("plain"), min_size=2, max_size=3, unique_by=_kind)))


def values(schema):
    """Python values of a type, as `to_python` gives them."""
    match schema:
        case Primitive(shape=(size, *rest)):
            return st.lists(values(Primitive(schema.dtype, rest)), min_size=size, max_size=size)
        case Primitive() if schema.dtype.kind == "b":
            return st.booleans()
        case Primitive() if schema.dtype.kind == "f":
            return st.floats(width=8 * schema.dtype.itemsize)
        case Primitive():
            return st.integers(np.iinfo(schema.dtype).min, np.iinfo(schema.dtype).max)
        case List():
            return st.text(max_size=4) if schema == STRING else st.lists(values(schema.content), max_size=3)
        case Option():
            return st.none() | values(schema.content)
        case Union():
            return st.one_of(map(values, schema.possibilities))
    if is_tuple(schema.fields):
        return st.tuples(*map(values, schema.fields.values()))
    return st.fixed_dictionaries({key: values(field) for key, field in schema.fields.items()})


@st.composite
def datasets(draw, **options):
    """The type of an item, and a list of such items."""
    schema = draw(schemas(**options))
    return schema, draw(st.lists(values(schema), min_size=draw(st.sampled_from([3, 0])), max_size=7))


def exact(value, tuples=True):
    """A value in a form whose equality tells 1 from 1.0 and True, and holds between NaNs."""
    if isinstance(value, tuple) and not tuples:
        value = {str(number): item for number, item in enumerate(value)}
    if isinstance(value, dict):
        return {key: exact(item, tuples) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(exact(item, tuples) for item in value)
    return type(value).__name__, "nan" if isinstance(value, float) and math.isnan(value) else value


def materialize(schema, arrays, name, index):
    """One item, by the rules of the paper, sharing no code with the package."""
    match schema:
        case Primitive():
            return arrays[name][index].tolist()
        case List():
            inside = range(arrays[f"{name}-Lo"][index], arrays[f"{name}-Lo"][index + 1])
            if schema == STRING:
                return arrays[f"{name}-Ld"][inside.start : inside.stop].tobytes().decode()
            return [materialize(schema.content, arrays, f"{name}-Ld", at) for at in inside]
        case Option():
            return materialize(schema.content, arrays, f"{name}-Od", index) if arrays[f"{name}-Ov"][index] else None
        case Union():
            tag = arrays[f"{name}-Ut"][index]
            return materialize(schema.possibilities[tag - 1], arrays, f"{name}-Ud{tag}", arrays[f"{name}-Uo"][index])
    fields = {}
    for key, field in schema.fields.items():
        spelled = key.replace("%", "%25").replace("-", "%2D").replace("/", "%2F")
        fields[key] = materialize(field, arrays, f"{name}-R_{spelled}", index)
    return tuple(fields.values()) if is_tuple(fields) else fields
