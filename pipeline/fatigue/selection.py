"""Boolean indexing for kernels. Counting cycles is mostly this, and AVX-512 does eight samples at once."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from mudline.pipeline.compiled import kernel

_LANES = 8


@kernel
def select(values: NDArray[np.float64], marks: NDArray[np.bool_], out: NDArray[np.float64]) -> int:
    """Copy the marked values to the front of `out`, and return their number. The rest of `out` is spoilt.

    All three are contiguous. `out` may be `values` itself; any other needs one place to spare.
    """
    at = size = 0
    while _has_avx512() and at + _LANES <= marks.size and size + _LANES <= out.size:
        size += _compress(values, marks, at, out, size)
        at += _LANES
    # Always writing leaves no branch to mispredict. Unsigned places spare Numba's negative-index test.
    for index in range(at, marks.size):
        out[np.uint64(size)] = values[np.uint64(index)]
        size += marks[np.uint64(index)]
    return size


def _targets_avx512(context: Any) -> bool:
    return "+avx512f" in context.codegen().magic_tuple()[2].split(",")


@intrinsic  # type: ignore[untyped-decorator]
def _has_avx512(typing: Any) -> Any:
    return types.boolean(), lambda context, *_: context.get_constant(types.boolean, _targets_avx512(context))


@intrinsic  # type: ignore[untyped-decorator]
def _compress(typing: Any, values: Any, marks: Any, at: Any, out: Any, size: Any) -> Any:
    """Store the marked ones of the eight values from `at` on, at `size`, and return their number."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def lanes(array: int, index: int, element: Any) -> Any:
            data = context.make_array(signature.args[array])(context, builder, arguments[array]).data
            first = builder.gep(data, [arguments[index]])
            return builder.bitcast(first, ir.VectorType(element, _LANES).as_pointer())

        if not _targets_avx512(context):
            return context.get_constant(types.int64, 0)  # never reached
        vector = builder.load(lanes(0, 2, ir.DoubleType()), align=1)
        flags = builder.load(lanes(1, 2, ir.IntType(8)), align=1)
        mask = builder.icmp_unsigned("!=", flags, flags.type(None))
        kind = ir.FunctionType(vector.type, [vector.type, vector.type, mask.type])
        compress = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.avx512.mask.compress.v8f64")
        builder.store(builder.call(compress, [vector, vector, mask]), lanes(3, 4, ir.DoubleType()), align=1)
        return builder.zext(builder.ctpop(builder.bitcast(mask, ir.IntType(_LANES))), ir.IntType(64))

    if {values.layout, marks.layout, out.layout} != {"C"}:
        return None  # Numba then refuses the call
    return types.int64(values, marks, types.int64, out, types.int64), emit
