"""PARMA and regime ARMA at n = 1,826, against SARIMAX fitting a plain ARMA(1,1): python -m benchmarks.arma."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.sarimax import SARIMAX

from benchmarks.timing import growth, speedup
from pvarcore import PARMA, RegimeARMA
from replication.designs import sulphur_dioxide


def regime_arma(y: pd.Series) -> object:
    return RegimeARMA().fit(y, np.arange(len(y)) % 7 > 4).cov("spectral")


def main() -> None:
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
            lambda: SARIMAX(centred, order=(1, 0, 1)).fit(disp=False),
            target,
        )
        growth(name, partial(fit, small), partial(fit, large), at_most=12)


if __name__ == "__main__":
    main()
