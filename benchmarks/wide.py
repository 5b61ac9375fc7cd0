"""Studies of many series, against statsmodels' pairwise causality tests of a plain VAR: python -m benchmarks.wide."""

import os
import subprocess
import sys
import time
import warnings
from functools import partial
from itertools import permutations
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR

from benchmarks.timing import best_seconds, growth, report
from pvarcore import PVAR

_SERIES, _DAYS = 30, 5218  # twenty years
_STUDY = """
[studies.main]
series = {names}
calendar = "trading-week"
transform = "log-return"
models.periodic = {{ type = "pvar", order = 1 }}
"""


def returns(rows: int, series: int) -> np.ndarray:
    """With a common factor and a common volatility."""
    generator = np.random.default_rng(1)
    volatility = np.exp(lfilter([0.1], [1, -0.95], generator.normal(size=(rows, 1)), axis=0))
    return 0.01 * volatility * (generator.normal(size=(rows, series)) + generator.normal(size=(rows, 1)))


def checked(y: np.ndarray) -> object:
    with warnings.catch_warnings(action="ignore"):
        fit = PVAR(5).fit(y)
        return fit.portmanteau(), fit.tests(method="sign-flip"), repr(fit)


def pairwise(y: np.ndarray) -> object:
    fit = VAR(y).fit(1)
    return [fit.test_causality(effect, cause) for cause, effect in permutations(range(y.shape[1]), 2)]


def command(folder: str, *arguments: str) -> tuple[float, float]:
    """Seconds and peak bytes."""
    started = time.perf_counter()
    line = [sys.executable, "-m", "pvarflow", *arguments]
    child = subprocess.Popen(line, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, line)
    return time.perf_counter() - started, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def study(y: np.ndarray, *, by_init: bool) -> tuple[float, float]:
    """The whole run on a new workspace, from one file with a column of prices for each series."""
    names, days = [f"s{column}" for column in range(y.shape[1])], pd.bdate_range(end="2019-12-31", periods=len(y))
    with TemporaryDirectory() as folder:
        prices = pd.DataFrame(100 * np.exp(y.cumsum(axis=0)), days.rename("date"), names)
        prices.to_csv(Path(folder, "prices.csv"), float_format="%.6g")
        if by_init:
            command(folder, "init", "prices.csv", "--kind", "price", *(f"--value={name}" for name in names))
        else:
            series = [f'series.{name} = {{ file = "prices.csv", kind = "price", value = "{name}" }}' for name in names]
            Path(folder, "pvarflow.toml").write_text("\n".join(series) + _STUDY.format(names=names))
        return command(folder, "run", "--direct", "--as-of", "2020-01-01")


def main() -> None:
    # The studies first: a child's peak memory starts from that of this process.
    y = returns(_DAYS, _SERIES)
    for title, by_init in (("30 series and 20 years", False), ("The same as `init` writes it, with a backtest", True)):
        before = best_seconds(partial(pairwise, y), rounds=1)[0]
        seconds, peak = study(y, by_init=by_init)
        peer = min(before, best_seconds(partial(pairwise, y), rounds=1)[0])
        detail = f"{seconds:.1f} s against {peer:.2f} s"
        report(f"{title}: every stage, against the 870 pairwise tests", seconds / peer, at_most=10, detail=detail)
        report("Its peak memory, against 1 GB", peak / 1e9, at_most=1, detail=f"{peak / 1e9:.2f} GB")

    y = returns(5000, 20)
    ours, peer = best_seconds(partial(checked, y), partial(pairwise, y), rounds=2)
    name = "20 series: the fit, its portmanteau and its 2,287 sign-flip tests"
    report(f"{name}, against the 380 pairwise tests", ours / peer, detail=f"{ours:.2f} s against {peer:.2f} s")
    growth("20 series", partial(checked, y), partial(checked, returns(50_000, 20)), rounds=0)


if __name__ == "__main__":
    main()
