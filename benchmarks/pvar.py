"""The periodic VAR at 7,060 × 2 with period 5: python -m benchmarks.pvar."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from arch.covariance.var import PreWhitenedRecolored

from benchmarks.timing import growth, speedup
from pvarcore import HAC, PVAR, Spectral
from replication.designs import weak_pvar


def main() -> None:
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
