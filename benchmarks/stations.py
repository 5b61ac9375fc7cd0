"""Many studies, more workers and many refits. Each run is the whole command, with `--direct`.

`python -m benchmarks.stations [scale] [workers] [storage]` runs some parts. PVARFLOW_STATIONS lowers the 500 stations.
"""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.timing import report
from pvarcore import PeriodicProcess
from pvarflow.store.publishing import publish
from pvarflow.workspace import Workspace

_CONFIG = """
series.no2 = { file = "*.csv", each = "file", kind = "concentration" }
studies.site = { series = "no2", calendar = "week", transform = "log", models.weekday.type = "pvar" }
"""
_AS_BY_INIT = """
series.no2 = { file = "*.csv", each = "file", kind = "concentration" }
[studies.site]
series = "no2"
calendar = "week"
transform = "sqrt"
incomplete = "keep"
[studies.site.models.periodic]
type = "parma"
ar = 2
ma = 1
harmonics = 0
annual = 2
intervals = "adaptive"
backtest = { last = 365, refit_every = 91 }
"""
_DATES, _REFITS = pd.date_range("2010-01-04", periods=7 * 527, name="date"), 30
_STATIONS = int(os.environ.get("PVARFLOW_STATIONS", "500"))


def _readings(station: int) -> pd.DataFrame:
    process = PeriodicProcess(np.linspace(0.4, 0.7, 7), [0.1] * 7, ma=[0.3] * 7, mean=3.0)
    return np.exp(process.simulate(len(_DATES) // 7, seed=station, noise="garch")).round(2).set_axis(_DATES)


@contextmanager
def _workspace(stations: int, config: str = _CONFIG) -> Iterator[Path]:
    """With ten years of daily values for each, up to the day before the refits."""
    with TemporaryDirectory() as folder:
        for station in range(stations):
            _readings(station)[:-_REFITS].to_csv(f"{folder}/{station}.csv")
        Path(folder, "pvarflow.toml").write_text(config)
        yield Path(folder)


def _refit(root: Path, *options: str, day: pd.Timestamp = _DATES[-_REFITS - 1]) -> tuple[float, float]:
    """Seconds and peak bytes."""
    command = [sys.executable, "-m", "pvarflow", "run", "--direct", "--as-of", str(day.date()), *options]
    started = time.perf_counter()
    child = subprocess.Popen(command, cwd=root, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, command)
    return time.perf_counter() - started, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def scale() -> None:
    with _workspace(_STATIONS) as small, _workspace(10 * _STATIONS) as large:
        (few, low), (many, peak) = _refit(small), _refit(large)
    name = f"{10 * _STATIONS:,} station studies, against {_STATIONS}"
    report(name, many / few, at_most=11, detail=f"{many:.0f} s against {few:.1f} s")
    report(
        "Their peak memory, against 4 GB", peak / 4e9, at_most=1, detail=f"{peak / 1e9:.2f} GB, from {low / 1e9:.2f} GB"
    )


def _from_nothing(roots: list[Path], *options: str) -> float:
    """Seconds for a first run in each of these workspaces, all at once."""
    with ThreadPoolExecutor(len(roots)) as pool:
        seconds = max(pool.map(lambda root: _refit(root, *options)[0], roots))
    for root in roots:
        shutil.rmtree(root / ".pvarflow")
        (root / "pvarflow.duckdb").unlink()
    return seconds


def workers() -> None:
    for model, stations, config in (
        ("a periodic AR(1)", _STATIONS, _CONFIG),
        ("`init`'s model", _STATIONS // 5, _AS_BY_INIT),
    ):
        with _workspace(2, config) as root:
            _refit(root)  # so that no side pays for compiling
        with (
            _workspace(stations, config) as root,
            _workspace(stations // 2, config) as left,
            _workspace(stations // 2, config) as right,
        ):
            turns = [
                (_from_nothing([root]), _from_nothing([root], "--workers", "2"), _from_nothing([left, right]))
                for _ in range(2)
            ]
        none, two, halves = np.min(turns, axis=0)
        name = f"{stations} stations with {model}: two workers, against none"
        report(name, none / two, at_least=1.6, detail=f"{two:.0f} s against {none:.0f} s")
        name = "The most that two cores give: half of them in each of two separate runs"
        report(name, none / halves, detail=f"{halves:.0f} s against {none:.0f} s")


def storage() -> None:
    with _workspace(_STATIONS) as root:
        coming, size, seconds = [_readings(station)[-_REFITS:] for station in range(_STATIONS)], 0, 0.0
        for day in _DATES[-_REFITS:]:
            for station, readings in enumerate(coming):
                readings.loc[[day]].to_csv(root / f"{station}.csv", mode="a", header=False)
            seconds = _refit(root, day=day)[0]
            size = max(size, (root / "pvarflow.duckdb").stat().st_size)
        started = time.perf_counter()
        publish(Workspace.at(root))
        copying = time.perf_counter() - started
    name = f"The published file of {_STATIONS} stations over {_REFITS} daily refits, against 2 MB a station"
    report(name, size / _STATIONS / 2e6, at_most=1, detail=f"{size / 1e6:.0f} MB")
    report(
        "Publishing it, against the last run",
        copying / seconds,
        at_most=0.1,
        detail=f"{copying:.2f} s of {seconds:.0f} s",
    )


if __name__ == "__main__":
    for part in (scale, workers, storage):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
