"""The table of NumPy's functions that are written in the prelude."""

import inspect
from functools import partial
from typing import Any

import numpy as np

from .....errors import CompileError
from ....host.classes import stands_for
from ....ir.tree import ZERO, Atom
from ....prelude import arrays
from ....prelude.arrays import algebra, arranging, asked, axes, matrices, numerics
from ...builder.lifting import lift, lower, required
from ...builder.scopes import Scopes
from ...builder.shapes import Number
from ...builder.values import NONE, Value, bundle, constant, is_array, is_ndarray, members, number
from ...semantics import masks, sequences
from ..table import replace, rule
from .asking import is_asked
from .operands import as_any, as_flat, is_matrix, kind_from, kind_named, with_any


def flat_options(t: Scopes, given: list[Value], options: dict[str, Value], axis_at: int | None) -> None:
    """Takes out those that change nothing for a flat array."""
    if len(given) == axis_at and "axis" not in options:
        options["axis"] = given.pop()
    if "axis" in options and required(t, options.pop("axis"), "axis") not in (None, 0, -1):
        t.mismatch("A flat array has only the axis 0.", np.exceptions.AxisError)
    if "keepdims" in options and required(t, options.pop("keepdims"), "keepdims"):
        t.mismatch("keepdims is compiled for an array of two dimensions.")


def _call(t: Scopes, name: str, written: Any, given: list[Value], options: dict[str, Value]) -> Value:
    if isinstance(written, partial):
        written, given = written.func, [*(lift(t, own) for own in written.args), *given]
    try:
        inspect.signature(written).bind(*given, **options)
    except TypeError as error:
        t.mismatch(f"NumPy's {name} is not compiled with these arguments: {error}.")
    return t.call(written, *given, **options)


def _on_arrays(
    function: Any, flat: Any, wide: Any, count: int, axis_at: int | None, t: Scopes, /, *given: Value, **options: Value
) -> Value | None:
    """The first `count` arguments are made arrays. `axis_at` arguments end with the axis, if it has no keyword."""
    name = function.__name__
    if len(given) < count and options:
        t.mismatch(f"Give NumPy's {name} its array without a keyword.")
    if len(given) < count:
        t.mismatch(f"NumPy's {name} is compiled for {count} array{'s' * (count > 1)}, not {len(given)}.")
    if name in masks.METHODS and any(map(masks.is_mask, members(given[0].shape))):
        # NumPy leaves these to the methods of a mask, which give Python's numbers.
        flat_options(t, rest := list(given), options, axis_at)
        if len(rest) > 1 or options:
            t.refuse(f"NumPy's {name} is not compiled for a mask with these arguments.")
        return t.split(given[0], lambda own: t.call(masks.METHODS[name] if masks.is_mask(own.shape) else function, own))
    if function in (np.sum, np.mean, np.cumsum, np.prod) and options.get("dtype", NONE) != NONE:
        kind = kind_named(t, options.pop("dtype"))
        if kind is not np.float64 and (kind is not np.int64 or function is np.mean):
            t.refuse(f"NumPy's {name} is not compiled with this dtype. Use astype() first.")
        given = as_any(t, given[0], kind), *given[1:]
    if function in (np.sum, np.any, np.all) and "where" in options:
        return _call(t, name, partial(axes.only_where, function), [as_any(t, given[0]), *given[1:]], options)

    def one(*own: Value) -> Value:
        arguments, named = [*own, *given[count:]], dict(options)
        if any(map(is_matrix, own)):
            if wide is None:
                t.refuse(f"NumPy's {name} is compiled for flat arrays. Loop over the rows.")
            return _call(t, name, wide, arguments, named)
        if not all(is_array(array.shape) for array in own):
            if function not in _OF_A_NUMBER or len(arguments) > 1 or named:
                t.mismatch(f"NumPy's {name} is compiled for lists and arrays, not for single numbers.")
            arguments = [as_flat(t, bundle(list(own)))]
        if flat is not wide and axis_at is not None:
            flat_options(t, arguments, named, axis_at)
        if flat is None:
            t.mismatch(f"NumPy's {name} is compiled for an array of two dimensions.")
        return _call(t, name, flat, arguments, named)

    return with_any(t, given[:count], one)


def _enter(function: Any, flat: Any, wide: Any, count: int = 1, axis_at: int | None = None) -> None:
    rule(function)(partial(_on_arrays, function, flat, wide, count, axis_at))


_OF_A_NUMBER = np.sum, np.prod, np.mean, np.min, np.max, np.any, np.all, np.count_nonzero, np.linalg.norm, np.size
_function: Any
_written: Any

for _function, _written in {
    **dict.fromkeys((np.min, np.amin), arrays.smallest),
    **dict.fromkeys((np.max, np.amax), arrays.largest),
    np.any: arrays.any_true,
    np.all: arrays.all_true,
    **{getattr(np, name): getattr(arrays, name) for name in ("median", "ptp", "count_nonzero")},
    **{
        getattr(np, f"nan{name}"): getattr(numerics, f"nan{name}")
        for name in ["min", "max", "median", "argmin", "argmax"]
    },
}.items():
    _enter(_function, _written, partial(axes.reduced, _function), axis_at=2)
for _name in ("mean", "var", "std", "average", "flip"):
    _enter(getattr(np, _name), getattr(arrays, _name), getattr(axes, _name), axis_at=2)
for _name, _axis in {"sort": -1, "argsort": -1, "cumsum": None, "cumprod": None}.items():
    _enter(getattr(np, _name), getattr(arrays, _name), partial(axes.along, getattr(np, _name), _axis), axis_at=2)
_enter(np.sum, arrays.total, axes.total, axis_at=2)
_enter(np.prod, arrays.product, axes.product, axis_at=2)
_enter(np.diff, arrays.diff, axes.diff, axis_at=3)
_enter(np.nonzero, arrays.nonzero, axes.nonzero)
_enter(np.copy, arrays.copy, matrices.duplicate)
_enter(np.isin, arrays.isin, axes.isin, 2)
_enter(np.diag, algebra.diag, algebra.diag)
_enter(np.ndarray.sort, arrays.sort_in_place, None, axis_at=2)
_enter(np.ndarray.tolist, arrays.tolist, None)
_enter(np.ndarray.fill, arrays.fill_in_place, None)
_enter(np.ndarray.flatten, arrays.copy, None)
_enter(np.ndarray.reshape, matrices.reshape_method, None)
_enter(np.ndarray.item, numerics.only_item, None)

# These see the items of an array of two dimensions in one row.
for _function, _written in {
    np.flatnonzero: arrays.flatnonzero,
    np.unique: arranging.unique,
    np.repeat: arranging.repeat,
    np.quantile: numerics.quantile,
    np.percentile: numerics.percentile,
}.items():
    _enter(_function, _written, partial(axes.on_items, _function), axis_at=0)

# With the number of arrays that they start with: functions of either kind, of flat arrays, and of the others.
for _function, (_written, _count) in {
    np.dot: (algebra.dot, 2),
    np.matmul: (algebra.dot, 2),
    np.inner: (algebra.inner, 2),
    np.outer: (algebra.outer, 2),
    np.cross: (algebra.cross, 2),
    np.linalg.solve: (asked.solve, 2),
    np.array_equal: (numerics.array_equal, 2),
    np.linalg.norm: (algebra.norm, 1),
    np.cov: (algebra.cov, 1),
    np.corrcoef: (algebra.corrcoef, 1),
    np.ediff1d: (arranging.gaps, 1),
    np.ravel: (matrices.ravel, 1),
    np.reshape: (matrices.reshape, 1),
    np.atleast_2d: (matrices.at_least_2d, 1),
    np.shape: (arranging.shape, 1),
    np.size: (arranging.size, 1),
    np.nansum: (numerics.nansum, 1),
    np.nanmean: (numerics.nanmean, 1),
    **{
        getattr(np, name): (getattr(arranging, name), 1) for name in ["transpose", "take", "delete", "argwhere", "roll"]
    },
    np.take_along_axis: (arranging.take_along_axis, 2),
    np.ascontiguousarray: (arranging.contiguous, 1),
    np.flipud: (axes.flip_rows, 1),
    np.linalg.lstsq: (asked.lstsq, 2),
}.items():
    _enter(_function, _written, _written, _count)
for _function, (_written, _count) in {
    np.union1d: (arranging.union, 2),
    np.intersect1d: (arranging.intersection, 2),
    np.setdiff1d: (arranging.difference, 2),
    np.meshgrid: (arranging.meshgrid, 2),
    np.convolve: (asked.convolve, 2),
    np.vdot: (arrays.dot, 2),
    **{own: (partial(asked.of_same_length, own), 1) for own in (np.gradient, np.unwrap)},
    np.polyfit: (asked.polyfit, 2),
    **{getattr(np, name): (getattr(numerics, name), 1) for name in ["polyval", "trapezoid", "nanvar", "nanstd"]},
    **{
        getattr(np, name): (getattr(arranging, name), 1)
        for name in ["insert", "tile", "pad", "partition", "argpartition", "expand_dims"]
    },
}.items():
    _enter(_function, _written, None, _count)
for _function, _written in {
    np.diagonal: algebra.diagonal_to_read,
    np.linalg.det: asked.det,
    np.linalg.eigh: asked.eigh,
    np.linalg.eig: asked.eig,
    np.linalg.svd: asked.svd,
    np.fliplr: axes.flip_columns,
    **{own: partial(asked.eigenvalues, own) for own in (np.linalg.eigvalsh, np.linalg.eigvals)},
    **{own: partial(asked.inverse, own) for own in (np.linalg.inv, np.linalg.pinv, np.linalg.cholesky)},
    **{getattr(np, name): getattr(algebra, name) for name in ["trace", "triu", "tril", "triu_indices_from"]},
}.items():
    _enter(_function, None, _written)

for _module, _names in (
    (algebra, "eye identity fill_diagonal triu_indices tril_indices"),
    (arranging, "unravel_index lexsort bincount ndim"),
    (numerics, "nan_to_num isclose allclose around clip"),
):
    for _name in _names.split():
        replace(getattr(np, _name), getattr(_module, _name))
replace(np.round, numerics.around)
replace(np.ix_, arranging.open_mesh)
replace(np.ndarray.searchsorted, np.searchsorted)
for _function in (np.logspace, np.geomspace):
    rule(_function)(
        partial(lambda own, t, /, *given, **named: t.call(asked.spaced, lift(t, own), *given, **named), _function)
    )
replace(np.fromiter, numerics.from_iterable)
replace(np.atleast_1d, arranging.at_least_flat)
replace(np.ndarray.copy, arrays.copy)
for _name in set(matrices.METHODS.split()):
    replace(getattr(np.ndarray, _name), getattr(np, _name))


@rule(type(np.r_).__getitem__)
def _side_by_side(t: Scopes, joiner: Value, index: Value, /) -> Value:
    join = np.column_stack if lower(t, joiner) is np.c_ else arranging.end_to_end
    return t.call(arranging.side_by_side, lift(t, join), index)


@rule(np.einsum)
def _einsum(t: Scopes, subscripts: Value, /, *operands: Value) -> Value | None:
    text = str(required(t, subscripts, "The subscripts of np.einsum")).replace(" ", "")
    inputs, arrow, output = text.partition("->")
    terms, letters = inputs.split(","), inputs.replace(",", "")
    output = output if arrow else "".join(sorted(own for own in letters if letters.count(own) == 1))
    is_plain = (
        letters.isascii() and letters.isalpha() and set(output) <= set(letters) and len(set(output)) == len(output)
    )
    # With one operand and no sum, NumPy gives a view.
    is_view = len(terms) == 1 and set(output) == set(letters)
    if not is_plain or is_view or len(output) > 2 or len(terms) != len(operands):
        t.refuse(
            "np.einsum is compiled for sums and products with a letter for each axis, and two in the result at most."
        )

    def one(*given: Value) -> Value:
        if [len(term) for term in terms] != [is_matrix(own) + is_ndarray(own.shape) for own in given]:
            t.mismatch("np.einsum needs a letter for each axis of each array.", ValueError)
        sizes: dict[str, Value] = {}
        for term, own in zip(terms, given, strict=True):
            for letter, size in zip(term, t.call(np.shape, own).items if term else (), strict=True):
                fits = t.op("==", sizes.setdefault(letter, size).atom, size.atom)
                t.check(fits, CompileError, "np.einsum is compiled for axes of one size under one letter.")
        # The axes of the result come first, so that each of its items is summed in turn.
        order = [*output, *(letter for letter in sizes if letter not in output)]
        result = t.call(algebra.blank_sums, bundle(list(given)), bundle([sizes[letter] for letter in output]))

        def loops(*at: Atom) -> None:
            if len(at) < len(order):
                return t.loop(partial(loops, *at), ZERO, sizes[order[len(at)]].atom)
            places = [bundle([number(at[order.index(letter)]) for letter in term]) for term in (output, *terms)]
            factors = [bundle([own, place]) for own, place in zip(given, places[1:], strict=True)]
            t.call(algebra.add_product, result, places[0], bundle(factors))
            return None

        loops()
        return result if output else sequences.item(t, result, ZERO)

    return with_any(t, operands, one)


_REDUCTIONS = {
    np.add: np.sum,
    np.multiply: np.prod,
    np.minimum: np.min,
    np.maximum: np.max,
    np.logical_and: np.all,
    np.logical_or: np.any,
}
_ACCUMULATIONS = {np.add: np.cumsum, np.multiply: np.cumprod}


def _asked_along(t: Scopes, function: Value, method: str, array: Value, axis: Value) -> Value:
    if not is_asked(own := lower(t, function)) or own.nin != 2:
        t.refuse(f"{method} is compiled for NumPy's own ufuncs of two numbers.")

    def one(given: Value) -> Value:
        kind = kind_from(t, getattr(own, method), t.call(matrices.in_one_row, given))
        return t.call(getattr(asked, method), function, given, axis, lift(t, kind))

    return t.split(as_any(t, array), one)


@rule(np.ufunc.reduce)
def _reduce(t: Scopes, function: Value, array: Value, /, axis: Value = constant(0)) -> Value:  # noqa: B008
    if (written := _REDUCTIONS.get(lower(t, function))) is None:
        return _asked_along(t, function, "reduce", array, axis)
    return t.call(written, as_any(t, array), axis)


@rule(np.ufunc.accumulate)
def _accumulate(t: Scopes, function: Value, array: Value, /, axis: Value = constant(0)) -> Value:  # noqa: B008
    def one(given: Value) -> Value:
        if (own := lower(t, function)) in _ACCUMULATIONS and isinstance(axis.shape, Number):
            return t.call(_ACCUMULATIONS[own], given, axis)
        if own in (np.minimum, np.maximum) and is_array(given.shape) and axis == constant(0):
            return t.call(numerics.accumulated, function, given)
        return _asked_along(t, function, "accumulate", given, axis)

    return t.split(as_any(t, array), one)


replace(np.ufunc.outer, algebra.outer_of)
replace(np.ufunc.at, arranging.update_at)


def _limits(real: type, names: tuple[str, ...]) -> None:
    stand_in: type = stands_for(real)(type(real.__name__, (), {"__module__": __name__}))
    rule(real)(
        lambda t, dtype, /: bundle(
            [lift(t, getattr(_limits_of(t, real, dtype), name)) for name in names], stand_in, names
        )
    )


def _limits_of(t: Scopes, real: type, dtype: Value) -> Any:
    try:
        return real(kind_named(t, dtype))
    except ValueError as error:
        t.mismatch(f"{error}", ValueError)


_limits(np.finfo, ("eps", "max", "min", "tiny"))
_limits(np.iinfo, ("max", "min"))
