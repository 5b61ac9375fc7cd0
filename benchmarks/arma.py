"""PARMA and regime ARMA at n = 1,826, against SARIMAX fitting a plain ARMA(1,1): python -m benchmarks.arma."""

import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.sarimax import SARIMAX

from benchmarks import real
from benchmarks.timing import best_seconds, growth, report, speedup
from pvarcore import PARMA, RegimeARMA
from replication.designs import sulphur_dioxide

_FIRST_FIT = "import numpy, pvarcore; pvarcore.PARMA(7).fit(numpy.random.default_rng(1).normal(size=1826))"


def regime_arma(y: pd.Series) -> object:
    return RegimeARMA().fit(y, np.arange(len(y)) % 7 > 4).cov("spectral")


def sarimax(centred: np.ndarray) -> object:
    return SARIMAX(centred, order=(1, 0, 1)).fit(disp=False)


def real_series() -> tuple[str, list[pd.Series]]:
    """Vitória's stations, or else the demo's ozone, in stretches of the same length."""
    if path := real.find(real.VITORIA):
        return "PM10 at Vitória's eight stations", [y for _, y in real.vitoria(path).items()]
    ozone = real.load({"ozone": real.POLLUTANTS["Ozone, Chicago"]})["ozone"]
    return "two stretches of Chicago's ozone", [ozone.iloc[:1826], ozone.iloc[1826:3652]]


def on_real_series() -> None:
    name, series = real_series()
    seconds = []
    with warnings.catch_warnings(action="ignore"):  # that a station's terms nearly cancel
        for y in series:
            fits = [partial(PARMA(7).fit, y, method) for method in ("whittle", "exact")]
            seconds.append(best_seconds(*fits, partial(sarimax, (y - y.mean()).to_numpy())))
    *ours, peer = 1e3 * np.array(seconds).T
    for method, own in zip(("Whittle", "exact likelihood"), ours, strict=True):
        ratios = peer / own
        detail = f"{ratios.min():.1f} to {ratios.max():.1f}×; {np.median(own):.3g} ms against {np.median(peer):.3g} ms"
        title = f"PARMA(1,1), period 7, by {method}, against SARIMAX: median on {name}"
        report(title, float(np.median(ratios)), at_least=10, detail=detail)


def first_fit() -> None:
    seconds = []
    with TemporaryDirectory() as cache:
        for _ in range(2):
            started, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, "-c", _FIRST_FIT], env=environment, capture_output=True, check=True)
            seconds.append(time.perf_counter() - started)
    detail = f"{seconds[0]:.1f} s against {seconds[1]:.1f} s"
    report(
        "A process with the first PARMA fit, which compiles, against the next", seconds[0] / seconds[1], detail=detail
    )


def main() -> None:
    on_real_series()
    first_fit()
    large = sulphur_dioxide().simulate(2609, seed=1)["y1"][:18260]
    small = large[:1826]
    centred = (small - small.mean()).to_numpy()
    cases: dict[str, tuple[Callable[[pd.Series], object], float]] = {
        "PARMA(1,1), period 7, by Whittle": (partial(PARMA(7).fit, method="whittle"), 10),
        "PARMA(1,1), period 7, by exact likelihood": (PARMA(7).fit, 2),
        "Two-regime ARMA(1,1) and spectral covariance": (regime_arma, 10),
    }
    for name, (fit, target) in cases.items():
        speedup(
            f"{name}, against SARIMAX",
            partial(fit, small),
            partial(sarimax, centred),
            target,
        )
        growth(name, partial(fit, small), partial(fit, large), at_most=12)


if __name__ == "__main__":
    main()
