"""Compiling the loops that numpy cannot vectorise."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from numba import njit
from numba.core import event

_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])


class _Announcer(event.Listener):
    """numba tells it of each compilation, which only starts when the cache has nothing."""

    def on_start(self, started: event.Event) -> None:
        dispatcher = started.data["dispatcher"]
        if getattr(dispatcher.py_func, "__module__", "").startswith("pvarcore."):
            _announce()

    def on_end(self, ended: event.Event) -> None:
        pass


@cache
def _announce() -> None:
    # A log and not a warning, since it says nothing about a result.
    logging.getLogger("pvarcore").warning(
        "pvarcore is compiling its loops for this machine, which takes a few seconds. It caches them where it can."
    )


event.register("numba:compile", _Announcer())  # type: ignore[no-untyped-call]


def compiled(**options: Any) -> Callable[[_Kernel], _Kernel]:
    """numba's njit, with its cache on disk where some folder can hold one."""
    options["no_cfunc_wrapper"] = True  # no kernel is called from C

    def decorate(kernel: _Kernel) -> _Kernel:
        try:
            return njit(cache=True, **options)(kernel)
        except RuntimeError:  # a read-only install with no home folder: each process compiles for itself
            return njit(**options)(kernel)

    return decorate
