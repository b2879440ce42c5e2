"""A Numba number type that holds one value for each of eight copies.

All copies share one graph, so they take the same steps on different numbers.
A *lane array* has the shape ``(rows, columns, WIDTH)``. ``load(A, i, j)`` gives
the entry of all eight copies as one value, arithmetic on such values becomes
vector instructions, and so a kernel reads as if it handled a single copy.

This file alone speaks LLVM. Indices cannot be negative, and are checked only under
``NUMBA_BOUNDSCHECK=1``.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    register_model,
    type_callable,
)

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Return the arguments, with each plain number repeated in every lane."""
    vectors = []
    for kind, value in zip(signature.args, values):
        if kind != _LANES:
            number = context.cast(builder, value, kind, types.float64)
            value = ir.Constant(_VECTOR, ir.Undefined)
            for lane in range(WIDTH):
                value = builder.insert_element(value, number, ir.IntType(32)(lane))
        vectors.append(value)
    return vectors


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    i, j = (
        context.cast(builder, values[k], signature.args[k], types.intp) for k in (1, 2)
    )
    if config.BOUNDSCHECK:
        for axis, index in enumerate([i, j, i.type(WIDTH - 1)]):
            size = builder.extract_value(array.shape, axis)
            with builder.if_then(builder.icmp_unsigned(">=", index, size)):
                message = ("index is out of bounds of a lane array",)
                context.call_conv.return_user_exc(builder, IndexError, message)
    offset = builder.add(builder.mul(i, builder.extract_value(array.shape, 1)), j)
    start = builder.bitcast(array.data, _VECTOR.as_pointer())
    return builder.gep(start, [offset], inbounds=True)


def _is_lane_array(kind: Any) -> bool:
    return kind.ndim == 3 and kind.layout == "C" and kind.dtype == types.float64


@intrinsic
def load(typing: Any, array: Any, i: Any, j: Any) -> Any:
    """Return ``array[i, j, :]``."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return (_LANES(array, i, j), emit) if _is_lane_array(array) else None


@intrinsic
def store(typing: Any, array: Any, i: Any, j: Any, value: Any) -> Any:
    """Set ``array[i, j, :]``."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[3], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return (types.void(array, i, j, _LANES), emit) if _is_lane_array(array) else None


@intrinsic
def repeat(typing: Any, number: Any) -> Any:
    """Return the number in every lane."""
    return _LANES(number), lambda *call: _vectors(*call)[0]


@intrinsic
def in_lane(typing: Any, value: Any, lane: Any) -> Any:
    """Return the number in one lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float64(_LANES, types.intp), emit


@intrinsic
def if_above(typing: Any, value: Any, bound: Any, then: Any, otherwise: Any) -> Any:
    """Return ``then if value > bound else otherwise``, lane by lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, *choices = _vectors(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered(">", a, b), *choices)

    return _LANES(value, bound, then, otherwise), emit


@intrinsic
def any_above(typing: Any, value: Any, bound: Any) -> Any:
    """Say whether ``value > bound`` in some lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        above = builder.fcmp_ordered(
            ">", *_vectors(context, builder, signature, values)
        )
        bits = builder.bitcast(above, ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(value, bound), emit


@intrinsic
def larger(typing: Any, first: Any, second: Any) -> Any:
    """Return the larger of two values, lane by lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = _vectors(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered(">", a, b), a, b)

    return _LANES(first, second), emit


def _llvm_function(name: str) -> Callable[..., Any]:
    name = f"llvm.{name}.v{WIDTH}f64"

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function = builder.module.globals.get(name) or ir.Function(
            builder.module, ir.FunctionType(_VECTOR, [_VECTOR]), name
        )
        return builder.call(function, values)

    return emit


@intrinsic
def root(typing: Any, value: Any) -> Any:
    """Return the square root."""
    return _LANES(_LANES), _llvm_function("sqrt")


@intrinsic
def magnitude(typing: Any, value: Any) -> Any:
    """Return the absolute value."""
    return _LANES(_LANES), _llvm_function("fabs")


def _define_operator(function: Any, instruction: str) -> None:
    @type_callable(function)
    def infer(typing: Any) -> Any:
        return lambda a, b: _LANES if _LANES in (a, b) else None

    @lower_builtin(function, _LanesType, _LanesType)
    @lower_builtin(function, _LanesType, types.Number)
    @lower_builtin(function, types.Number, _LanesType)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = _vectors(context, builder, signature, values)
        return getattr(builder, instruction)(a, b, flags=("contract",))


for _function, _instruction in [
    (operator.add, "fadd"),
    (operator.iadd, "fadd"),
    (operator.sub, "fsub"),
    (operator.isub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
]:
    _define_operator(_function, _instruction)
