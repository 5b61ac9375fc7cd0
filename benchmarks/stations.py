"""Many studies, and more workers. Each run is the whole command, with `--direct`, on a new workspace."""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.timing import report
from pvarcore import PeriodicProcess

_CONFIG = """
series.no2 = {{ file = "*.csv", each = "file", kind = "concentration" }}
studies.site = {{ series = "no2", calendar = "week", transform = "log", models.weekday = {{ {model} }} }}
"""
_LIGHT = 'type = "pvar"'
_HEAVY = 'type = "parma", ar = "bic", ma = "bic", max_order = 2'


def refit(stations: int, model: str, *options: str) -> tuple[float, float]:
    """Seconds and peak bytes, for stations with ten years of daily values."""
    process = PeriodicProcess(np.linspace(0.4, 0.7, 7), [0.1] * 7, ma=[0.3] * 7, mean=3.0)
    with TemporaryDirectory() as folder:
        for station in range(stations):
            values = np.exp(process.simulate(522, seed=station, noise="garch")).round(2)
            values.set_axis(pd.date_range("2010-01-04", periods=len(values), name="date")).to_csv(
                f"{folder}/{station}.csv"
            )
        Path(folder, "pvarflow.toml").write_text(_CONFIG.format(model=model))
        command = [sys.executable, "-m", "pvarflow", "run", "--direct", "--as-of", "2020-01-06", *options]
        started = time.perf_counter()
        child = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            raise subprocess.CalledProcessError(status, command)
        return time.perf_counter() - started, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def main() -> None:
    (few, _), (many, peak) = refit(50, _LIGHT), refit(500, _LIGHT)
    report("500 station studies, against 50", many / few, at_most=11, detail=f"{many:.0f} s against {few:.1f} s")
    report("Their peak memory, against 2 GB", peak / 2e9, at_most=1, detail=f"{peak / 1e9:.2f} GB")
    one, two = (refit(32, _HEAVY, "--workers", count)[0] for count in "12")
    report(
        "32 heavy fits on two workers, against one", one / two, at_least=1.5, detail=f"{two:.0f} s against {one:.0f} s"
    )


if __name__ == "__main__":
    main()
