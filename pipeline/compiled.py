"""The one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with Numba, keeping the machine code between runs where a folder can be written."""
    return _compiled(function)


def dividing_kernel(function: Function) -> Function:
    """A kernel that does not test for division by zero, which would keep vector instructions out."""
    return _compiled(function, error_model="numpy")


def summing_kernel(function: Function) -> Function:
    """A kernel that may add up in any order, as vector instructions need. NaN keeps its meaning."""
    return _compiled(function, fastmath={"reassoc"})


def _compiled(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "no_cfunc_wrapper": True}  # no kernel is called from C
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # a read-only install with no home folder
        return cast(Function, numba.njit(**options)(function))
