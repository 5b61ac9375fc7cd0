"""The demo, refitted on each day of 2018 as its price files grow."""

import shutil
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.timing import report
from pvarflow.demo import write_demo
from pvarflow.flows import direct
from pvarflow.workspace import Workspace

# The year's first and last weeks with no holiday, so that both have the same work.
_WEEKS = (pd.date_range("2018-01-08", periods=7), pd.date_range("2018-12-17", periods=7))
_ROUNDS = 5

Prices = dict[str, pd.DataFrame]


def _refit(root: Path, files: Prices, day: pd.Timestamp) -> float:
    for name, prices in files.items():
        prices[prices.index <= day].to_csv(root / "data" / name)
    started = time.process_time()
    direct.refit(root, as_of=day.date())
    return time.process_time() - started


def _replay(saved: Path, files: Prices, week: pd.DatetimeIndex) -> float:
    with TemporaryDirectory() as folder:
        root = shutil.copytree(saved, Path(folder, "demo"))
        return sum(_refit(root, files, day) for day in week)


def main() -> None:
    with TemporaryDirectory() as folder:
        write_demo(demo := Workspace.at(Path(folder, "demo")))
        paths = demo.root.glob("data/[ns]*.csv")
        files = {path.name: pd.read_csv(path, index_col=0, parse_dates=True) for path in paths}
        saved, size = [], 0
        for day in pd.date_range("2017-12-31", "2018-12-31"):
            if any(day == week[0] for week in _WEEKS):
                saved.append(shutil.copytree(demo.root, Path(folder, str(day.date()))))
            _refit(demo.root, files, day)
            size = max(size, demo.store.stat().st_size + demo.published.stat().st_size)
        # The machine's speed drifts over the minutes that a year takes, so the two weeks are timed again, by turns.
        rounds = [
            [_replay(root, files, week) for root, week in zip(saved, _WEEKS, strict=True)] for _ in range(_ROUNDS)
        ]
    first, last = map(min, zip(*rounds, strict=True))
    detail = f"{last:.1f} against {first:.1f} s of CPU"
    report("The last week of a year's daily refits, against the first", last / first, at_most=1.5, detail=detail)
    report("Both databases at their largest, against 100 MB", size / 1e8, at_most=1, detail=f"{size / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
