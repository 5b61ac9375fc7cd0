"""Timing against a peer in the same run, since only a ratio means the same on another machine."""

import time
import tracemalloc
from collections.abc import Callable

Action = Callable[[], object]


def best_seconds(*actions: Action, rounds: int = 15) -> list[float]:
    """Each action's best time. They take turns of 20 ms or one call, so that a busy moment is not one's alone."""
    best = [float("inf")] * len(actions)
    for _ in range(rounds + 1):
        for position, action in enumerate(actions):
            turn = finished = time.perf_counter()
            while finished - turn < 0.02:
                started = time.perf_counter()
                action()
                finished = time.perf_counter()
                best[position] = min(best[position], finished - started)
    return best


def peak_bytes(action: Action) -> int:
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def report(
    name: str, ratio: float, *, at_least: float | None = None, at_most: float | None = None, detail: str
) -> None:
    """A row of a Markdown table: what, the ratio, its target, whether that is met, and the figures behind it."""
    target, met = "", ""
    if at_least is not None:
        target, met = f"≥ {at_least:g}×", "met" if ratio >= at_least else "MISSED"
    elif at_most is not None:
        target, met = f"≤ {at_most:g}×", "met" if ratio <= at_most else "MISSED"
    print(f"| {name} | {ratio:.3g}× | {target} | {met} | {detail} |", flush=True)


def speedup(name: str, ours: Action, peer: Action, at_least: float, rounds: int = 15) -> None:
    mine, theirs = best_seconds(ours, peer, rounds=rounds)
    report(name, theirs / mine, at_least=at_least, detail=f"{1e3 * mine:.3g} ms against {1e3 * theirs:.4g} ms")


def growth(name: str, small: Action, large: Action, at_most: float | None = None, rounds: int = 5) -> None:
    """Time and peak memory when `large` has ten times the data."""
    seconds, peaks = best_seconds(small, large, rounds=rounds), [peak_bytes(small) / 1e6, peak_bytes(large) / 1e6]
    detail = f"{1e3 * seconds[0]:.3g} to {1e3 * seconds[1]:.4g} ms"
    report(f"{name}: time at 10× the data", seconds[1] / seconds[0], at_most=at_most, detail=detail)
    detail = f"{peaks[0]:.3g} to {peaks[1]:.4g} MB"
    report(f"{name}: peak memory at 10× the data", peaks[1] / peaks[0], at_most=at_most, detail=detail)
