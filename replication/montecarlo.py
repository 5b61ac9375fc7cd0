"""Replications on all cores. Each has a seed of its own, so the results do not depend on how they are shared out."""

import os
import zlib
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context

import numpy as np
from numpy.typing import ArrayLike, NDArray
from rich.console import Console
from rich.progress import track

Experiment = Callable[[np.random.Generator], ArrayLike]


@cache
def _pool() -> ProcessPoolExecutor:
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"  # the workers already fill the cores
    return ProcessPoolExecutor(mp_context=get_context("spawn"))


def _once(experiment: Experiment, stream: int, replication: int) -> ArrayLike:
    return experiment(np.random.default_rng([stream, replication]))


def replicate(name: str, experiment: Experiment, replications: int) -> NDArray[np.float64]:
    """The experiment's results, stacked. The name is also the seed."""
    once = partial(_once, experiment, zlib.crc32(name.encode()))
    results = _pool().map(once, range(replications), chunksize=max(1, min(50, replications // 8)))
    console = Console(stderr=True)
    shown = track(results, name, replications, console=console, transient=True, disable=not console.is_terminal)
    return np.array(list(shown), dtype=float)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, ready for the manual."""
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(f'{cell:.1f}' if isinstance(cell, float) else str(cell) for cell in row)} |", flush=True)
    print()
