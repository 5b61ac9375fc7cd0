"""The test for seasonal unit roots of Hylleberg, Engle, Granger and Yoo (1990), for any period."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from pvarcore._data.sample import Data, Sample, single_series
from pvarcore._errors import check_choice, check_count
from pvarcore._inference.criteria import CRITERIA, penalty
from pvarcore._inference.outcome import warn_of
from pvarcore._inference.regression import least_squares, several_least_squares
from pvarcore._inference.tangent import leverage_factor
from pvarcore._levels.hegy_null import design_of, filters, gaussian_null, simulated_rows, statistics_of, wild_null
from pvarcore._levels.terms import Terms, check_terms, deterministic_terms, unbroken
from pvarcore._types import Array, Ints

_LEVEL = 0.05
_SEASONAL_MA, _SIGN_OF_MA = -0.5, -0.2  # the MA term that is guarded against, and the correlation that hints at it


class _Regression(NamedTuple):
    """`design` is as from `design_of`, and `basis` spans the deterministic terms. `rows` are those of the series."""

    rows: Ints
    design: Array
    basis: Array

    @property
    def detrended(self) -> Array:
        return self.design - self.design @ self.basis @ self.basis.T


@dataclass(frozen=True, eq=False)
class _Series:
    sample: Sample
    values: Array
    terms: tuple[str | float, ...]

    def regression(self, lags: int) -> _Regression:
        sample, first = self.sample, self.sample.period + lags
        design = design_of(self.values, sample.period, lags, first)
        usable = np.flatnonzero(~np.isnan(design).any(axis=0))
        design = design.take(usable, axis=1)
        fixed, names = deterministic_terms(self.terms, sample.first + first + usable + 1, sample.seasons)
        names += [f"a lag of {sample.names[0]}"] * (len(design) - 1)
        both = np.vstack([fixed.T, design])
        if several_least_squares(both[None], len(names), np.array([len(usable)])) is None:  # then it may be refused
            least_squares(both[:-1].T, both[-1:].T, names, sample.names, "the HEGY regression", "rows")
        return _Regression(first + usable, design, np.linalg.qr(fixed)[0])

    def most_lags(self) -> int:
        """Schwert's (1989) rule, as far as the rows and their gaps allow."""
        seen, period = ~np.isnan(self.values), self.sample.period
        most = min(int(12 * (seen.sum() / 100) ** 0.25), max(0, int(seen.sum()) - 3 * period) // 8)
        row = np.arange(len(seen))
        behind = row - np.maximum.accumulate(np.where(seen, -1, row)) - 1  # observed rows in a run before each
        while most and (behind >= period + most).sum() < (behind >= period).sum() / 2:
            most -= 1
        return most

    def choose_lags(self, criterion: str, most: int) -> int:
        """Every candidate on the same rows.

        "mbic" adds to BIC the penalty of Ng and Perron (2001), which grows with the evidence against a unit root at
        frequency 0, since too few lags for an MA term fake such evidence. Where there plainly is no root it is left
        out, or it would add lags until the test lost its power.
        """
        period, widest = self.sample.period, self.regression(most)
        columns = widest.detrended
        columns = np.vstack([columns[most:-1], columns[:most], columns[-1:]])  # levels first, so that the fits nest
        factor, rows = np.asarray(np.linalg.qr(columns.T, mode="r")), len(widest.rows)
        squares, counts = np.cumsum(factor[::-1, -1] ** 2)[::-1][period:], np.arange(most + 1)
        values = rows * np.log(squares) + penalty(criterion.removeprefix("m"), rows) * counts
        if criterion == "mbic":
            level = np.array([np.linalg.solve(factor[:size, :size], factor[:size, -1])[0] for size in period + counts])
            evidence = level**2 * (columns[0] @ columns[0]) * rows / squares
            if evidence[values.argmin()] < _beyond_doubt(rows / period):
                values = values + 2 * evidence
        return int(values.argmin())

    def residuals(self, fit: _Regression) -> Array:
        """Under the null, for every row of the series, and scaled up for their leverage."""
        columns = np.delete(fit.detrended, slice(-self.sample.period - 1, -1), axis=0)
        basis = np.linalg.qr(columns[:-1].T)[0]
        leverage = (basis**2).sum(axis=1) + (fit.basis**2).sum(axis=1)
        residuals = np.full(len(self.values), np.nan)
        residuals[fit.rows] = (columns[-1] - basis @ (columns[-1] @ basis)) * leverage_factor(leverage)
        return residuals

    def hints_at_ma(self) -> bool:
        """Whether a cycle's change tends to undo the last one's."""
        period = self.sample.period
        change = self.values[period:] - self.values[:-period]
        change = change - np.nanmean(change)
        return bool(np.nanmean(change[period:] * change[:-period]) < _SIGN_OF_MA * np.nanmean(change**2))


def _beyond_doubt(cycles: float) -> float:
    """An F statistic well above those of a unit root that a seasonal MA of −0.5 hides."""
    return 4 + 0.6 * cycles


def hegy(
    y: Data,
    period: int,
    lags: int | str = "mbic",
    deterministic: Terms = ("const", "seasonal"),
    *,
    max_lags: int | None = None,
    draws: int = 1999,
    seed: int = 0,
    most_rows: int | None = None,
    first_season: int = 1,
    errors: str = "wild",
) -> pd.DataFrame:
    """Tests of a unit root at each frequency; a small p-value rejects it. Period 1 is the augmented Dickey-Fuller test.

    `y` holds one series' consecutive seasons, `period` to a cycle, as for `PVAR.fit`; undated rows start in
    `first_season`. `deterministic` is as in `LagAugmentedVAR`.

    The rows are the frequencies in cycles per observation ("0", "1/4", "1/2"), then "seasonal" and "all" for the joint
    tests. The columns are frequency, type ("t" or "F"), statistic and pvalue. `lags` of the seasonal difference are
    added; "mbic", "aic", "bic" or "hq" chooses them up to `max_lags`, and `attrs["lags"]` has the choice.

    The p-values come from `draws` simulated series of the same length, from `seed`. `most_rows` caps that length, which
    saves time and changes little beyond 100 cycles. With `errors="wild"` the errors are the residuals with random
    signs. If the data also fit unit roots hidden by a seasonal MA term, each p-value is the larger of those with and
    without one; where that undoes a rejection the test warns that it cannot tell, and lists the row in
    `attrs["undecided"]`. "gaussian" assumes independent errors of one variance.

    >>> import numpy as np
    >>> from pvarcore import hegy
    >>> walk = np.random.default_rng(1).normal(size=200).cumsum()
    >>> (hegy(walk, period=4)["pvalue"] < 0.01).to_dict()
    {'0': False, '1/4': True, '1/2': True, 'seasonal': True, 'all': True}
    """
    terms = check_terms(deterministic, check_count("period", period, 1))
    check_choice("errors", errors, ("wild", "gaussian"))
    draws, seed = check_count("draws", draws, 1), check_count("seed", seed)
    sample = single_series(unbroken(y, period, first_season), "The HEGY test")
    centre = np.nanmean(sample.values) * bool({"const", "seasonal"} & set(terms))
    series = _Series(sample, sample.values[:, 0] - centre, terms)
    if isinstance(lags, str):
        check_choice("lags", lags, ("mbic", *CRITERIA))
        lags = series.choose_lags(lags, series.most_lags() if max_lags is None else check_count("max_lags", max_lags))
    fit, tests = series.regression(check_count("lags", lags)), filters(period)[1]
    statistics, labels = (
        statistics_of(fit.design, fit.basis, period),
        pd.Index([test[0] for test in tests], name="root"),
    )
    is_t = np.array([tested.stop - tested.start == 1 for _, _, tested in tests])

    def pvalues(null: Array) -> Array:
        return (1 + np.where(is_t, null <= statistics, null >= statistics).sum(axis=0)) / (1 + draws)

    if errors == "gaussian":
        plain = guarded = pvalues(
            gaussian_null(period, simulated_rows(len(fit.rows), most_rows), lags, terms, draws, seed)
        )
    else:
        null = partial(
            wild_null, series.residuals(fit), period, lags, terms, draws=draws, seed=seed, most_rows=most_rows
        )
        plain = guarded = pvalues(null())
        # A seasonal MA term acts on every frequency, so the joint test can rule it out.
        joint = -2 if period > 1 else 0
        strength = statistics[joint] ** (1 + is_t[joint])
        if strength < 2 * _beyond_doubt(len(fit.rows) / period) and series.hints_at_ma():
            hidden = pvalues(null(seasonal_ma=_SEASONAL_MA))
            guarded = np.maximum(plain, hidden) if hidden[joint] > _LEVEL / 2 else plain
    columns = {"frequency": [test[1] for test in tests], "type": np.where(is_t, "t", "F"), "statistic": statistics}
    table = pd.DataFrame(columns | {"pvalue": guarded}, labels)
    table.attrs = {
        "lags": lags,
        "nobs": len(fit.rows),
        "undecided": tuple(labels[(plain <= _LEVEL) & (guarded > _LEVEL)]),
    }
    if table.attrs["undecided"]:
        warn_of(
            f"The HEGY test of {sample.names[0]} cannot tell at {', '.join(table.attrs['undecided'])}: it would reject "
            "a unit root, but one with a seasonal MA term looks the same. Allow for the root."
        )
    return table
