"""Numbers that hold several time steps side by side, for compiled code.

A `Real` is `WIDTH` floats in vector registers, a `Phasor` as many complex numbers and a `Mask` as many truths. They
take the usual operators and mix with plain numbers, so a kernel written for one step solves `WIDTH` at once. LLVM
splits the vectors to fit the processor, be it AVX-512, AVX2 or NEON. No lane ever affects another.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from v2glab.arrays import Floats

WIDTH = 8
REAL_BYTES = 8 * WIDTH

Real: TypeAlias = Any
Phasor: TypeAlias = Any
Mask: TypeAlias = Any
Column: TypeAlias = Any
"""Scratch memory that is indexed like an array and holds one of the above, or a record of them, in each row."""

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_VECTOR = ir.VectorType(_DOUBLE, WIDTH)
_FUSABLE = ("contract", "reassoc", "nsz")  # sums of products become chains of fused multiply-adds; NaN still holds


def scratch(reals: int) -> Floats:
    """Memory for columns that hold so many `Real`s in all, aligned as they need."""
    memory = np.empty((reals + 1) * WIDTH)
    return memory[-memory.ctypes.data % REAL_BYTES // memory.itemsize :]


class _LanesType(types.Type):
    pass


_REAL, _PHASOR, _MASK = _LanesType("real lanes"), _LanesType("complex lanes"), _LanesType("boolean lanes")
_LAYOUTS = {_REAL: _VECTOR, _PHASOR: ir.ArrayType(_VECTOR, 2), _MASK: ir.VectorType(ir.IntType(1), WIDTH)}


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, _LAYOUTS[kind])


def _is_complex(kind: Any) -> bool:
    return kind == _PHASOR or isinstance(kind, types.Complex)


def _widest(*kinds: Any) -> _LanesType:
    return _PHASOR if any(map(_is_complex, kinds)) else _REAL


def _vector(builder: Any, scalars: list[Any]) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for lane, scalar in enumerate(scalars):
        vector = builder.insert_element(vector, scalar, _INDEX(lane))
    return vector


def _parts(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    """The real part of any number as a vector, and then its imaginary part if it has one."""
    parts = cgutils.unpack_tuple(builder, value, 2) if _is_complex(kind) else [value]
    if isinstance(kind, _LanesType):
        return parts
    if not _is_complex(kind):
        parts = [context.cast(builder, value, kind, types.float64)]
    firsts = [_vector(builder, [part]) for part in parts]
    return [builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, WIDTH), None)) for first in firsts]


def _joined(builder: Any, parts: list[Any]) -> Any:
    return parts[0] if len(parts) == 1 else cgutils.pack_array(builder, parts)


def _lowered(emit: Callable[..., list[Any]]) -> Callable[..., Any]:
    """A numba code generator, from a function of the builder and each argument's parts."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = [_parts(context, builder, *each) for each in zip(signature.args, values, strict=True)]
        return _joined(builder, emit(builder, *operands))

    return generate


def _function(emit: Callable[..., list[Any]], result: _LanesType | None = None) -> Any:
    """A function of one number, for kernels. Its result is of the argument's kind unless another is given."""
    return intrinsic(lambda typing, x: ((result or _widest(x))(x), _lowered(emit)))


def _operator(symbol: Any, emit: Callable[..., list[Any]], result: _LanesType | None = None) -> None:
    """Give a binary operator its meaning wherever one of its operands is made of lanes."""

    def typer(x: Any, y: Any) -> _LanesType | None:
        return (result or _widest(x, y)) if _LanesType in (type(x), type(y)) else None

    type_callable(symbol)(lambda typing: typer)
    for kinds in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(symbol, *kinds)(_lowered(emit))


def _add(builder: Any, x: list[Any], y: list[Any]) -> list[Any]:
    return [builder.fadd(p, q, flags=_FUSABLE) for p, q in zip(x, y, strict=False)] + x[len(y) :] + y[len(x) :]


def _negate(builder: Any, x: list[Any]) -> list[Any]:
    return [builder.fneg(part) for part in x]


def _multiply(builder: Any, x: list[Any], y: list[Any]) -> list[Any]:
    products = [builder.fmul(p, q, flags=_FUSABLE) for p in x for q in y]
    if len(products) < 4:
        return products
    real_real, real_imag, imag_real, imag_imag = products
    return _add(builder, [real_real, real_imag], [builder.fneg(imag_imag), imag_real])


def _divide(builder: Any, x: list[Any], y: list[Any]) -> list[Any]:
    (real_divisor,) = y
    return [builder.fdiv(part, real_divisor) for part in x]


def _sqrt(builder: Any, x: list[Any]) -> list[Any]:
    root = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{WIDTH}f64")
    return [builder.call(root, x)]


def _comparison(sign: str) -> Callable[..., list[Any]]:
    return lambda builder, x, y: [builder.fcmp_ordered(sign, *x, *y)]


def _any_lane(builder: Any, x: list[Any]) -> list[Any]:
    return [cgutils.is_not_null(builder, builder.bitcast(x[0], ir.IntType(WIDTH)))]


_operator(operator.add, _add)
_operator(operator.sub, lambda builder, x, y: _add(builder, x, _negate(builder, y)))
_operator(operator.mul, _multiply)
_operator(operator.truediv, _divide)
_operator(operator.lt, _comparison("<"), _MASK)
_operator(operator.le, _comparison("<="), _MASK)
_operator(operator.gt, _comparison(">"), _MASK)
_operator(operator.eq, _comparison("=="), _MASK)
_operator(operator.and_, lambda builder, x, y: [builder.and_(*x, *y)], _MASK)
_operator(operator.or_, lambda builder, x, y: [builder.or_(*x, *y)], _MASK)

spread = _function(lambda builder, x: x)
"""A plain number in every lane."""
real = _function(lambda builder, x: x[:1], _REAL)
imag = _function(lambda builder, x: x[1:], _REAL)
conj = _function(lambda builder, x: [x[0], builder.fneg(x[1])])
times_j = _function(lambda builder, x: [builder.fneg(x[1]), x[0]])
minus = _function(_negate)
sqrt = _function(_sqrt)
norm = _function(lambda builder, x: _add(builder, *(_multiply(builder, [part], [part]) for part in x)), _REAL)
"""The square of a phasor's magnitude."""
others = _function(lambda builder, x: [builder.not_(*x)], _MASK)
"""The lanes that a mask leaves out."""
any_lane = _function(_any_lane, types.boolean)


@intrinsic
def phasor(typing: Any, re: Any, im: Any) -> Any:
    return _PHASOR(re, im), _lowered(lambda builder, re, im: re + im)


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    def emit(builder: Any, mask: list[Any], chosen: list[Any], otherwise: list[Any]) -> list[Any]:
        return [builder.select(*mask, p, q) for p, q in zip(chosen, otherwise, strict=True)]

    return _widest(chosen)(mask, chosen, otherwise), _lowered(emit)


@intrinsic
def column(typing: Any, address: Any, like: Any) -> Any:
    """The `scratch` memory at an address, as a `Column` of values of the same type as `like`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(signature.return_type))

    return types.CPointer(like)(types.int64, like), generate


def _lane_pointers(builder: Any, address: Any, stride: Any, count: Any) -> list[Any]:
    """Where each lane lies in memory. Lanes from `count` on are spare, and stand for the last one that is not."""
    last = builder.sub(count, count.type(1))
    lanes = [builder.select(builder.icmp_signed("<", last, lane), last, lane) for lane in map(count.type, range(WIDTH))]
    return [builder.inttoptr(builder.add(address, builder.mul(lane, stride)), _DOUBLE.as_pointer()) for lane in lanes]


@intrinsic
def gather(typing: Any, address: Any, stride: Any, count: Any) -> Any:
    """`count` floats that lie `stride` bytes apart."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _vector(builder, [builder.load(pointer, align=1) for pointer in _lane_pointers(builder, *values)])

    return _REAL(types.int64, types.int64, types.int64), generate


@intrinsic
def prefetch(typing: Any, address: Any) -> Any:
    """Ask for the memory at an address to be brought near. Any address will do."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        to_read, into_second_level, as_data = _INDEX(0), _INDEX(2), _INDEX(1)
        builder.call(hint, [builder.inttoptr(values[0], cgutils.voidptr_t), to_read, into_second_level, as_data])

    return types.void(types.int64), generate


@intrinsic
def scatter(typing: Any, value: Any, address: Any, stride: Any, count: Any) -> Any:
    """Write the first `count` lanes `stride` bytes apart."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector, *place = values
        for lane, pointer in reversed(list(enumerate(_lane_pointers(builder, *place)))):
            builder.store(builder.extract_element(vector, _INDEX(lane)), pointer)

    return types.void(_REAL, types.int64, types.int64, types.int64), generate
