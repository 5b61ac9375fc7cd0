"""Compiling the loops that numpy cannot vectorise."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[_Kernel], _Kernel]:
    """numba's njit, with its cache on disk where some folder can hold one."""

    def decorate(kernel: _Kernel) -> _Kernel:
        try:
            return njit(cache=True, **options)(kernel)
        except RuntimeError:  # a read-only install with no home folder: each process compiles for itself
            return njit(**options)(kernel)

    return decorate
