"""Replications on all cores. Each has a seed of its own, so the results do not depend on how they are shared out."""

import os
import sys
import warnings
import zlib
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context

import numpy as np
from numpy.typing import ArrayLike, NDArray
from rich.console import Console
from rich.progress import track

from pvarcore import InferenceWarning

Experiment = Callable[[np.random.Generator], ArrayLike]

_workers: int | None = None


def use_workers(count: int | None) -> None:
    """How many processes to start, before the first replication. None is one for each core."""
    global _workers
    _workers = count


@cache
def _pool() -> ProcessPoolExecutor:
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"  # the workers already fill the cores
    return ProcessPoolExecutor(_workers, mp_context=get_context("spawn"))


def _once(experiment: Experiment, stream: int, replication: int) -> ArrayLike:
    with warnings.catch_warnings(action="ignore", category=InferenceWarning):  # unreliable tests are measured too
        return experiment(np.random.default_rng([stream, replication]))


def replicate(name: str, experiment: Experiment, replications: int) -> NDArray[np.float64]:
    """The experiment's results, stacked. The name is also the seed."""
    once = partial(_once, experiment, zlib.crc32(name.encode()))
    results = _pool().map(once, range(replications), chunksize=max(1, min(50, replications // 8)))
    console = Console(stderr=True)
    if not console.is_terminal:  # a log gets a line where a terminal gets a bar
        print(f"{name}: {replications} replications", file=sys.stderr, flush=True)
    shown = track(results, name, replications, console=console, transient=True, disable=not console.is_terminal)
    return np.array(list(shown), dtype=float)


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    body = ([f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows)
    lines = [f"| {' | '.join(row)} |" for row in (header, *body)]
    return "\n".join([lines[0], f"|{'---|' * len(header)}", *lines[1:]])


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, ready for the manual."""
    print(markdown_table(header, rows), end="\n\n", flush=True)
