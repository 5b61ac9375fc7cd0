"""The demo, refitted on each day of 2018 as its price files grow."""

import time
from statistics import median
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.timing import report
from pvarflow.demo import write_demo
from pvarflow.flows import direct
from pvarflow.workspace import Workspace


def main() -> None:
    with TemporaryDirectory() as folder:
        write_demo(workspace := Workspace.at(folder))
        files = {
            path: pd.read_csv(path, index_col=0, parse_dates=True) for path in workspace.root.glob("data/[ns]*.csv")
        }
        seconds, size = [], 0
        for day in pd.date_range("2017-12-31", "2018-12-31"):
            for path, prices in files.items():
                prices[prices.index <= day].to_csv(path)
            started = time.process_time()
            direct.refit(folder, as_of=day.date())
            seconds.append(time.process_time() - started)
            size = max(size, workspace.store.stat().st_size + workspace.published.stat().st_size)
    first, last = median(seconds[1:15]), median(seconds[-14:])  # the run before them fills an empty store
    detail = f"{last:.2f} against {first:.2f} s of CPU, medians of a fortnight"
    report("The last of a year's daily refits, against the first", last / first, at_most=1.5, detail=detail)
    report("Both databases at their largest, against 100 MB", size / 1e8, at_most=1, detail=f"{size / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
