"""The specification of a lag-augmented VAR."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from pvarcore._data.regressors import Regressors
from pvarcore._data.sample import Data, Sample
from pvarcore._data.terms import Terms as CalendarTerms
from pvarcore._errors import SpecificationError, check_choice, check_count
from pvarcore._inference.level import Level, LevelForm
from pvarcore._inference.longrun import Cov
from pvarcore._inference.names import Names
from pvarcore._inference.regression import least_squares
from pvarcore._levels.augmentation import ExtraLags, augmentation, by_series
from pvarcore._levels.result import Design, LagAugmentedVARResult, tested_cells, tested_names
from pvarcore._levels.terms import Terms, check_terms, deterministic_terms, unbroken

MAX_ORDER = 8
_LEVEL = 0.05


@dataclass(frozen=True)
class LagAugmentedVAR(CalendarTerms):
    """A VAR in levels whose Wald tests are standard despite unit roots, seasonal ones included (Gregoir, 2010).

    The first `order` lags are tested, and `extra_lags` more are fitted but left free. `order` may be "sequential", the
    paper's choice by tests from `max_order` down. `extra_lags` is a number, `UnitRoots`, or "auto" for the roots that
    the HEGY test does not reject; or a list or mapping of those by series. `deterministic` takes "const", "trend",
    "seasonal", and frequencies in cycles per observation, each of which adds a sine and a cosine. `period` is the
    number of seasons, for "seasonal" and "auto". `annual`, `trend`, `holidays`, `weekdays` and `steps` are as in
    `PVAR`, but enter each equation as plain regressors, so their coefficients are effects given the lags.

    >>> import numpy as np
    >>> from pvarcore import LagAugmentedVAR
    >>> steps = np.random.default_rng(1).normal(size=(300, 2))
    >>> steps[1:, 1] += 0.5 * steps[:-1, 0]
    >>> fit = LagAugmentedVAR(order=2, extra_lags=1).fit(steps.cumsum(axis=0))
    >>> fit.granger(cause="y1", effect="y2").pvalue
    0.001
    """

    order: int | str
    extra_lags: ExtraLags
    period: int | None = None
    deterministic: Terms = ("const",)
    _: KW_ONLY
    max_order: int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.order, str):
            check_choice("order", self.order, ["sequential"])
        elif check_count("order", self.order, 1) and self.max_order is not None:
            raise SpecificationError('max_order needs order="sequential".')
        for name in ("period", "max_order"):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name), 1)
        by_series(self.extra_lags, None)
        self._check_terms()
        object.__setattr__(self, "deterministic", check_terms(self.deterministic, self.period))

    def fit(self, y: Data, first_season: int = 1, *, exog: Data | None = None) -> LagAugmentedVARResult:
        """Fit to (rows, series) levels `y` by least squares. Rows that a gap (NaN) touches are left out.

        Undated rows start in `first_season`. `exog` holds regressors, as in `PVAR.fit`.
        """
        sample = unbroken(y, self.period or 1, first_season)
        added, level = augmentation(self.extra_lags, sample), self._level(sample, exog)
        if not isinstance(self.order, str):
            return self._fit(sample, level, self.order, added)
        tests = self._sequence(sample, level, added, None, None)
        return self._fit(sample, level, int(max(tests.index[tests["pvalue"] < _LEVEL], default=1)), added)

    def select_order(
        self,
        y: Data,
        first_season: int = 1,
        *,
        cov: Cov | None = None,
        distribution: str | None = None,
        exog: Data | None = None,
    ) -> pd.DataFrame:
        """For each lag from the largest order down to 2, the test that it and all later tested lags are zero.

        "sequential" takes the first that is rejected at 5%, or else 1. The columns are statistic, df and pvalue. `y`,
        `first_season` and `exog` are as in `fit`, and `cov` and `distribution` as in the result's `wald`.
        """
        sample = unbroken(y, self.period or 1, first_season)
        return self._sequence(
            sample, self._level(sample, exog), augmentation(self.extra_lags, sample), cov, distribution
        )

    def _restore(self, y: Data, exog: Data | None, numbers: Mapping[str, Any]) -> LagAugmentedVARResult:
        sample = unbroken(y, self.period or 1, 1)
        return self._fit(
            sample, self._level(sample, exog), numbers["order"], [tuple(pair) for pair in numbers["added"]]
        )

    def _widest_names(self, series: tuple[str, ...], exog: tuple[str, ...]) -> Names:
        by_series(self.extra_lags, series)
        form = LevelForm(("all",), np.zeros((1, 0)), (*self._term_names, *exog), series)
        return form.among(tested_names(self._largest_order, series), 0)

    def _level(self, sample: Sample, exog: Data | None) -> Level | None:
        if exog is None and not self._term_names:
            return None
        regressors = Regressors.of(self, exog, sample)
        form = LevelForm(sample.seasons, np.zeros((sample.period, 0)), regressors.names, sample.names)
        level, count = Level.of(sample, regressors, form, sample.season), sample.period
        level.check(
            np.eye(count) if "seasonal" in self.deterministic else np.ones((count, int("const" in self.deterministic)))
        )
        return level

    @property
    def _largest_order(self) -> int:
        return (self.max_order or MAX_ORDER) if isinstance(self.order, str) else self.order

    def _sequence(
        self,
        sample: Sample,
        level: Level | None,
        added: Sequence[tuple[int, str]],
        cov: Cov | None,
        distribution: str | None,
    ) -> pd.DataFrame:
        widest, lags = self._fit(sample, level, self._largest_order, added), range(self._largest_order, 1, -1)
        identity, block = np.eye(widest.ar.size, len(widest._free)), len(sample.names) ** 2
        tests = [widest._wald((identity[(lag - 1) * block :], 0), cov, distribution=distribution) for lag in lags]
        rows = [(test.statistic, test.df, test.pvalue) for test in tests]
        return pd.DataFrame(rows, pd.Index(lags, name="lag"), ["statistic", "df", "pvalue"])

    def _fit(
        self, sample: Sample, level: Level | None, order: int, added: Sequence[tuple[int, str]]
    ) -> LagAugmentedVARResult:
        series, extras = sample.values.T, [count for count, _ in added]
        first = min(order + max(extras), series.shape[1])
        free = [
            (order + lag + 1, column)
            for lag in range(max(extras))
            for column, count in enumerate(extras)
            if lag < count
        ]
        lags = [*free, *((lag + 1, column) for lag in range(order) for column in range(len(series)))]
        rows = np.arange(first, series.shape[1])
        fixed, names = deterministic_terms(self.deterministic, sample.first + rows + 1, sample.seasons)
        columns = np.vstack(
            [
                fixed.T,
                *(series[c, first - lag : len(rows) + first - lag] if len(rows) else rows for lag, c in lags),
                *([level.x[first:].T] if level else []),
                series[:, first:],
            ]
        )
        if level or np.isnan(series).any():
            usable = ~np.isnan(columns).any(axis=0)
            rows, columns = rows[usable], columns.compress(usable, axis=1)
        x, y = columns[: -len(series)].T, columns[-len(series) :].T
        labels = names + [f"lag {lag} of {sample.names[column]}" for lag, column in lags]
        labels += level.form.regressors if level else ()
        design = Design(
            rows, x, y, tuple(names), tuple(lags), least_squares(x, y, labels, sample.names, "the VAR", "rows")
        )
        tested = design.fit.coefficients[len(names) + len(free) :]
        column, equation = tested_cells(order, len(series), len(tested) - order * len(series))
        return LagAugmentedVARResult(
            self,
            order,
            tuple(added),
            design,
            _sample=sample,
            _free=tested[column, equation],
            nobs=len(rows),
            converged=True,
            _level=level,
        )
