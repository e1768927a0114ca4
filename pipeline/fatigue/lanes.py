"""Eight floats at a time, for kernels.

Counting cycles is mostly keeping the samples that pass a test. No compiler turns that into vector
instructions by itself, and written out with them it is three times as fast. A comparison gives a number
with a bit for each lane, the first lane lowest.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8
_VECTOR, _BITS, _NUMBER = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(LANES), ir.IntType(64)
_MASK = ir.VectorType(ir.IntType(1), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _LanesType()


def _is_plain(array: Any) -> bool:
    return (array.dtype, array.ndim, array.layout) == (types.float64, 1, "C")


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [at])


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _shuffle(builder: Any, first: Any, second: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), LANES)(places))


def _load(builder: Any, first: Any) -> Any:
    return builder.load(builder.bitcast(first, _VECTOR.as_pointer()), align=8)


def _spread(builder: Any, value: Any) -> Any:
    one = builder.insert_element(_VECTOR(ir.Undefined), value, _NUMBER(0))
    return _shuffle(builder, one, one, [0] * LANES)


def _append_by_halves(builder: Any, first: Any, vector: Any, marks: Any) -> None:
    """AVX2 permutes only 32-bit words, four lanes at a time. A table has their order for any marks."""
    half, index = LANES // 2, ir.IntType(32)
    words = ir.VectorType(index, LANES)
    orders = [
        words([word for _, word in sorted((not bits >> (word // 2) & 1, word) for word in range(LANES))])
        for bits in range(1 << half)
    ]
    table = cgutils.global_constant(builder, "orders", ir.ArrayType(words, len(orders))(orders))
    permute = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(words, [words, words]), "llvm.x86.avx2.permd"
    )
    for start in (0, half):
        places = ir.VectorType(index, half)(list(range(start, start + half)))
        own = builder.bitcast(builder.shuffle_vector(vector, vector, places), words)
        bits = builder.and_(builder.lshr(marks, _NUMBER(start)), _NUMBER(len(orders) - 1))
        packed = builder.call(permute, [own, builder.load(builder.gep(table, [_NUMBER(0), bits]))])
        builder.store(packed, builder.bitcast(first, words.as_pointer()), align=8)
        first = builder.gep(first, [builder.ctpop(bits)])


@intrinsic  # type: ignore[untyped-decorator]
def load(typing: Any, array: Any, at: Any) -> Any:
    """`array[at : at + LANES]`, all of which must exist."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _load(builder, _address(context, builder, signature.args[0], *arguments))

    return (_LANES(array, types.int64), emit) if _is_plain(array) else None


@intrinsic  # type: ignore[untyped-decorator]
def spread(typing: Any, value: Any) -> Any:
    """One value in every lane."""
    return _LANES(types.float64), lambda _, builder, __, arguments: _spread(builder, *arguments)


@intrinsic  # type: ignore[untyped-decorator]
def preceding(typing: Any, earlier: Any, lanes: Any) -> Any:
    """The value before each of `lanes`, which follow `earlier`."""
    places = list(range(LANES - 1, 2 * LANES - 1))
    return _LANES(_LANES, _LANES), lambda _, builder, __, both: _shuffle(builder, both[0], both[1], places)


@intrinsic  # type: ignore[untyped-decorator]
def append(typing: Any, array: Any, size: Any, lanes: Any, bits: Any) -> Any:
    """Put the marked lanes at `array[size]` and give the new size. All of `LANES` places are written to."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, at, vector, marks = arguments
        marks = builder.trunc(marks, _BITS)
        mask, first = builder.bitcast(marks, _MASK), _address(context, builder, signature.args[0], data, at)
        features = context.codegen().magic_tuple()[2].split(",")
        if "+avx512f" in features:
            packed = _call(builder, "llvm.x86.avx512.mask.compress.v8f64", vector, vector, mask)
            builder.store(packed, builder.bitcast(first, _VECTOR.as_pointer()), align=8)
        elif "+avx2" in features:
            _append_by_halves(builder, first, vector, builder.zext(marks, _NUMBER))
        else:
            for lane in map(_NUMBER, range(LANES)):  # always writing leaves no branch to mispredict
                builder.store(builder.extract_element(vector, lane), first)
                first = builder.gep(first, [builder.zext(builder.extract_element(mask, lane), _NUMBER)])
        return builder.add(at, builder.zext(builder.ctpop(marks), _NUMBER))

    return (types.int64(array, types.int64, _LANES, types.int64), emit) if _is_plain(array) else None


@intrinsic  # type: ignore[untyped-decorator]
def distance(typing: Any, one: Any, other: Any) -> Any:
    """`abs(one - other)`."""
    return _LANES(_LANES, _LANES), lambda _, b, __, both: _call(b, "llvm.fabs.v8f64", b.fsub(*both))


@intrinsic  # type: ignore[untyped-decorator]
def weighted_sum(typing: Any, base: Any, first: Any, second: Any, weight: Any, other: Any, at: Any) -> Any:
    """`base + weight * first + other * second`, rounded as that is, for the lanes from `at` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        total, *terms = (
            _load(builder, _address(context, builder, kind, array, arguments[-1]))
            for kind, array in zip(signature.args[:3], arguments, strict=False)
        )
        for factor, term in zip(arguments[3:], terms, strict=False):
            total = builder.fadd(total, builder.fmul(_spread(builder, factor), term))
        return total

    plain = all(map(_is_plain, (base, first, second)))
    return (_LANES(base, first, second, types.float64, types.float64, types.int64), emit) if plain else None


@intrinsic  # type: ignore[untyped-decorator]
def above(typing: Any, one: Any, other: Any) -> Any:
    """The lanes in which `one > other`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.zext(builder.bitcast(builder.fcmp_ordered(">", *arguments), _BITS), _NUMBER)

    return types.int64(_LANES, _LANES), emit
