"""Local workers as copies of one process that has loaded the libraries, which each would take seconds to do anew."""

import os
import sys
from contextlib import suppress

_METHOD = "DASK_DISTRIBUTED__WORKER__MULTIPROCESSING_METHOD"
_PRELOADED = ["distributed", "pvarflow.flows.direct", "pvarflow.schemas.rules"]


def preload_workers() -> None:
    """Starts that process, which loads while this one does. It is for a command, since it lasts as long as its parent.

    Only on Linux are these libraries safe to copy so. Elsewhere Dask starts each worker from nothing.
    """
    if sys.platform != "linux" or _METHOD in os.environ:
        return
    from multiprocessing import forkserver

    forkserver.set_forkserver_preload(_PRELOADED)
    # It would otherwise look for the libraries among the user's files in the current folder.
    before = dict(os.environ)
    os.environ.update(PYTHONSAFEPATH="1", PYTHONPATH=os.pathsep.join(map(os.path.abspath, sys.path)))
    with suppress(OSError):  # its socket's path is too long, in a deep temporary folder
        forkserver.ensure_running()
        before[_METHOD] = "forkserver"
    os.environ.clear()
    os.environ.update(before)
