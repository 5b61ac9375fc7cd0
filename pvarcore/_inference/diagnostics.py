"""Checks on a fitted model's residuals."""

from abc import abstractmethod
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy import special

from pvarcore._errors import InferenceError, SpecificationError, check_choice, check_count, check_level
from pvarcore._inference.chi2 import weighted_chi2_sf
from pvarcore._inference.longrun import HAC, Cov, Spectral, resolve
from pvarcore._inference.outcome import TestResult, holm
from pvarcore._inference.residuals import Residuals, iid_weights, products, weak_weights
from pvarcore._inference.result import Result
from pvarcore._inference.stability import directions, stability
from pvarcore._types import Array

# BIC, because the products have many columns, and a needless lag there costs the test its power.
PRODUCTS_COV = Spectral("bic")


@dataclass(frozen=True, eq=False, repr=False)
class DiagnosedResult(Result):
    """A fitted model whose residuals should be white noise."""

    @property
    @abstractmethod
    def _residuals(self) -> Residuals: ...

    @property
    @abstractmethod
    def _sigma(self) -> Array:
        """The estimated (seasons, series, series) error covariances."""

    @property
    def _seasons(self) -> tuple[str, ...]:
        return self._sample.seasons

    @property
    def _lags_fitted(self) -> int:
        """Lags that a check must go beyond, in a model that fits many on purpose."""
        return 0

    def portmanteau(
        self,
        lags: int = 6,
        noise: str = "weak",
        *,
        cov: Cov = PRODUCTS_COV,
        correction: bool = True,
        every_pair: bool = True,
    ) -> pd.DataFrame:
        """Tests that the residuals are uncorrelated up to `lags`: a row for each season, then "all".

        `noise="iid"` assumes independent errors; "weak" only uncorrelated ones, with `cov` for the long-run covariance
        of their products. `correction` applies the Ljung-Box-McLeod factor. `every_pair=False` drops the first h cycles
        at lag h, as Duchesne and Lafaye de Micheaux (2013) print it. The p-values are from a weighted sum of χ²(1)
        variables, `df` is the sum of its weights, and `attrs["weights"]` has them by row.
        """
        estimator, residuals = _estimator(noise, cov), self._residuals
        check_count("lags", lags, 1)
        parts = sorted(
            products(residuals, residuals.whitener, lags, per_pair=correction, every_pair=every_pair),
            key=lambda part: part.season,
        )
        statistics = []
        for part in parts:
            by_lag = (part.sums.reshape(lags, -1) ** 2).sum(axis=1)
            if correction:  # McLeod's (1994) extra factor, where a lag pairs a season with itself
                rows = np.count_nonzero(~np.isnan(residuals.values[residuals.season == part.season, 0]))
                by_lag[residuals.period - 1 :: residuals.period] *= (rows + 2) / rows
            statistics.append(by_lag.sum())
        if estimator is None:
            weights = [*(iid_weights([part]) for part in parts), iid_weights(parts)]
        else:
            long_runs = [part.long_run(estimator) for part in parts]
            weights = [*(weak_weights([long_run]) for long_run in long_runs), weak_weights(long_runs)]
        labels = [*(residuals.seasons[part.season] for part in parts), "all"]
        terms = [*(len(part.effect) for part in parts), sum(len(part.effect) for part in parts)]
        units = len(parts[0].terms) if estimator else np.inf
        frame = pd.DataFrame(
            [_row(*test, units) for test in zip([*statistics, sum(statistics)], weights, terms, strict=True)],
            index=pd.Index(labels, name="season"),
            columns=["statistic", "df", "pvalue", "note"],
        )
        frame.insert(3, "pvalue_holm", [*holm(frame["pvalue"].iloc[:-1]), frame["pvalue"].iloc[-1]])
        frame.attrs["weights"] = {label: tuple(w.tolist()) for label, w in zip(labels, weights, strict=True)}
        return frame[~frame.index.duplicated()]  # a model without seasons has only "all"

    def residual_acf(
        self, lags: int = 6, noise: str = "weak", level: float = 0.95, *, cov: Cov = PRODUCTS_COV
    ) -> pd.DataFrame:
        """The correlation of each series' residual in a season with each series' residual `lag` steps before.

        The columns are season, lag, series, lagged, acf, std_error, lower and upper. The band is around zero, allows
        for estimation, and assumes the `noise` of `portmanteau`.
        """
        estimator, residuals, names = _estimator(noise, cov), self._residuals, self._sample.names
        quantile = special.ndtri((1 + check_level(level)) / 2)
        check_count("lags", lags, 1)
        scaling = np.eye(len(names)) / np.sqrt(np.diagonal(residuals.sigma, axis1=1, axis2=2))[:, None, :]
        parts = sorted(products(residuals, scaling, lags, per_pair=True, every_pair=True), key=lambda p: p.season)
        acf, error = [], []
        for part in parts:
            variances = part.long_run(estimator).variances() if estimator else 1 - (part.effect**2).sum(axis=1)
            root = np.repeat(np.sqrt(part.pairs), len(names) ** 2)
            acf.append(part.sums / root)
            error.append(np.sqrt(np.maximum(variances, 0)) / root)
        cells = product([residuals.seasons[part.season] for part in parts], range(1, lags + 1), names, names)
        frame = pd.DataFrame(cells, columns=["season", "lag", "series", "lagged"])
        errors = np.concatenate(error)
        return frame.assign(
            acf=np.concatenate(acf), std_error=errors, lower=-quantile * errors, upper=quantile * errors
        )

    def arch_test(self, lags: int = 5) -> TestResult:
        """Engle's (1982) LM test on the squared length of the residuals, whitened by season.

        A rejection means that large errors cluster, and that standard errors and tests under "iid" are unsafe.
        """
        check_count("lags", lags, 1)
        squares = (self._residuals.scaled(self._residuals.whitener) ** 2).sum(axis=1)
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(squares, (lags, 0), constant_values=np.nan), lags + 1)
        windows = windows[~np.isnan(windows).any(axis=1)]
        if len(windows) <= 2 * (lags + 1):
            raise InferenceError(f"Only {len(windows)} residuals have {lags} residuals before them. Use fewer lags.")
        centred = windows - windows.mean(axis=0)
        fitted = centred[:, :-1] @ np.linalg.lstsq(centred[:, :-1], centred[:, -1])[0]
        statistic = float(len(windows) * (fitted @ fitted) / (centred[:, -1] @ centred[:, -1]))
        null = "large errors do not cluster (if they do, iid inference is unsafe)"
        return TestResult(statistic, lags, float(special.chdtrc(lags, statistic)), null, f"ARCH LM test, χ²({lags})")

    def stability_test(self) -> TestResult:
        """Tests that the coefficients in the last 13, 26, 52 and 104 cycles are those of the cycles before.

        It allows for the number of comparisons and for clustered volatility, and `method` names the largest change.
        Where the scores are by row, the windows are of 65 to 520 rows.
        """
        sample, (names, rows) = self._sample, directions(self._names, self._estimates[1])
        return stability(names, rows, self._plain, sample.cycles if sample.period > 1 else None, sample.cycle_name)

    def _arch_verdict(self) -> str:
        try:
            pvalue = self.arch_test().pvalue
        except InferenceError:
            return "There are too few residuals for an ARCH test."
        finding = "large errors cluster, so iid inference is unsafe" if pvalue < 0.05 else "no clustering found"
        return f"ARCH test: {finding} (p = {pvalue:.2g})."


def _estimator(noise: str, cov: Cov) -> HAC | Spectral | None:
    check_choice("noise", noise, ("iid", "weak"))
    if noise == "iid":
        return None
    estimator = resolve(cov)
    if estimator is None or estimator.leverage:
        raise SpecificationError('Weak noise needs a robust cov with no leverage correction, such as "hc" or "hac".')
    return estimator


def _row(statistic: float, weights: Array, terms: int, units: float) -> tuple[float, float, float, str]:
    if weights.sum() < 1e-8:
        return statistic, 0.0, np.nan, "Estimation fixes every autocorrelation at these lags. Use more lags."
    note = f"Little power: {terms} autocorrelations from only {units} cycles." if terms > units else ""
    return statistic, float(weights.sum()), weighted_chi2_sf(statistic, weights), note
