"""The periodic VAR of two series with period 5, on real returns and simulated ones: python -m benchmarks.pvar."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from arch.covariance.var import PreWhitenedRecolored

from benchmarks import real
from benchmarks.timing import growth, speedup
from pvarcore import HAC, PVAR, Spectral, prepare
from replication.designs import weak_pvar


def on_returns(closes: pd.DataFrame, bandwidth: int) -> None:
    """Weeks with a holiday are dropped. We get the dated returns, and the peer each regression ready to fit."""
    y = prepare(closes, "trading-week", transform="log-return").values
    centred = (y - y.groupby(y.index.day_of_week).transform("mean")).asfreq("B")
    both = pd.concat([centred, centred.shift()], axis=1).dropna()
    days = [both[both.index.day_of_week == day].to_numpy() for day in range(5)]
    regressions = [(rows[:, column].copy(), rows[:, 2:].copy()) for rows in days for column in range(2)]

    def ten_fits() -> list[Any]:
        return [sm.OLS(*data).fit(cov_type="HAC", cov_kwds={"maxlags": bandwidth - 1}) for data in regressions]

    np.testing.assert_allclose(PVAR(5).fit(y).params, np.ravel([fit.params for fit in ten_fits()]))
    speedup(
        f"PVAR fit and HAC at bandwidth {bandwidth}, against ten OLS-HAC fits: {' and '.join(y)}, {len(y):,} returns",
        lambda: PVAR(5).fit(y).cov(HAC("bartlett", bandwidth)),
        lambda: [fit.cov_params() for fit in ten_fits()],
        5,
        rounds=40,
    )


def main() -> None:
    closes = real.load(real.INDICES)
    for pair, bandwidth in product((("CAC 40", "DAX"), ("S&P 500", "NASDAQ")), (8, 21)):
        if closes.keys() >= set(pair):
            on_returns(pd.concat({name: closes[name] for name in pair}, axis=1, sort=True), bandwidth)

    y = weak_pvar().simulate(1412, seed=1, noise="garch").set_axis(pd.bdate_range("1990-03-05", periods=7060))
    centred = (y - y.groupby(y.index.day_of_week).transform("mean")).to_numpy()
    rows = [np.arange(season or 5, len(y), 5) for season in range(5)]
    regressions = [(centred[t, column], centred[t - 1]) for t in rows for column in range(2)]

    def ours(data: pd.DataFrame = y) -> pd.DataFrame:
        return PVAR(5).fit(data).cov(HAC("bartlett", 21))

    def ten_fits() -> list[np.ndarray]:
        return [sm.OLS(*data).fit(cov_type="HAC", cov_kwds={"maxlags": 20}).cov_params() for data in regressions]

    np.testing.assert_allclose(np.diag(ours()), np.ravel([np.diag(matrix) for matrix in ten_fits()]))
    speedup("PVAR fit and full HAC covariance, against statsmodels' ten OLS-HAC fits", ours, ten_fits, 4, rounds=40)

    fit = PVAR(5).fit(y)
    scores = np.einsum("ti,tj->tij", fit.resid.fillna(0), np.roll(centred, 1, axis=0)).reshape(1412, 20)

    def var_hac() -> list[object]:
        """Season by season, with the same largest order, no intercept and full matrices."""
        options = {"max_lag": 11, "diagonal": False, "kernel": None, "center": False}
        return [PreWhitenedRecolored(part, **options).cov.long_run for part in np.hsplit(scores, 5)]

    speedup(
        "Spectral covariance, against arch's VAR-HAC", lambda: fit.cov(Spectral(max_order=11)), var_hac, 20, rounds=5
    )
    large = weak_pvar().simulate(14120, seed=1, noise="garch").set_axis(pd.bdate_range("1800-01-06", periods=70600))
    growth("PVAR fit and HAC", ours, lambda: ours(large))


if __name__ == "__main__":
    main()
