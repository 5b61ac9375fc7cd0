"""A fitted lag-augmented VAR."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import permutations, product
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from pvarcore._data.frames import is_dated
from pvarcore._data.joins import JOINED
from pvarcore._data.prepare import Panel
from pvarcore._data.sample import Data, Sample
from pvarcore._errors import DataError, InferenceError
from pvarcore._forecast.result import Beside, Forecaster
from pvarcore._forecast.system import System
from pvarcore._inference.criteria import chosen_by
from pvarcore._inference.level import regressors_text
from pvarcore._inference.longrun import Cov
from pvarcore._inference.names import Names, no_causality, quote
from pvarcore._inference.outcome import TestResult
from pvarcore._inference.regression import LeastSquares
from pvarcore._inference.residuals import Regressors, Residuals, Slopes
from pvarcore._inference.result import Question
from pvarcore._inference.sandwich import Block, Sandwich
from pvarcore._inference.tangent import Group, Tangent
from pvarcore._levels.terms import deterministic_terms
from pvarcore._process.statespace import StateSpace
from pvarcore._types import Array, Ints, frozen

if TYPE_CHECKING:
    from pvarcore._levels.model import LagAugmentedVAR


class Design(NamedTuple):
    """`x` has the deterministic `terms`, then the (lag, series) pairs of `lags`, the tested ones last.

    Any regressors follow.
    """

    rows: Ints
    x: Array
    y: Array
    terms: tuple[str, ...]
    lags: tuple[tuple[int, int], ...]
    fit: LeastSquares


@lru_cache(maxsize=16)
def tested_cells(order: int, series: int, regressors: int) -> tuple[Ints, Ints]:
    """Each parameter's column among the tested lags and the regressors, and its equation."""
    lag, equation, lagged = np.indices((order, series, series)).reshape(3, -1)
    regressor, its_equation = np.indices((regressors, series)).reshape(2, -1)
    return np.concatenate([lag * series + lagged, order * series + regressor]), np.concatenate([equation, its_equation])


@lru_cache(maxsize=16)
def tested_names(order: int, series: tuple[str, ...]) -> Names:
    lags = [str(lag + 1) for lag in range(order)]
    return Names(
        [("ar", labels) for labels in product(lags, series, series)],
        {"ar": ("lag", "equation", "regressor")},
        {"lag": lags, "equation": series, "regressor": series},
        f"only lags up to {order} can be tested. The added lags must stay free, or the test is no longer standard",
    )


@dataclass(frozen=True, eq=False, repr=False)
class LagAugmentedVARResult(Forecaster):
    """`params` holds the tested lags, as ar[lag,equation,regressor], and any exog[name,series]; `coefficients` has all.

    `model` is the specification, and `order` the number of tested lags, as given or as chosen. `wald` defaults to the
    paper's iid covariance, since its samples are too short for a robust one, and refers W / df to F(df, series × (rows
    − regressors)). `distribution="chi2"` gives the paper's p-value.
    """

    _default_cov: ClassVar[Cov] = "iid"
    _default_distribution: ClassVar[str] = "f"
    _group_column: ClassVar[str | None] = None

    model: "LagAugmentedVAR"
    order: int
    _added: tuple[tuple[int, str], ...]
    _design: Design

    @property
    def extra_lags(self) -> pd.DataFrame:
        """For each series, how many `lags` were added after the tested ones, and the `reason`."""
        return pd.DataFrame(self._added, pd.Index(self._sample.names, name="series"), ["lags", "reason"])

    @property
    def ar(self) -> Array:
        """(order, equation, regressor): the tested lags."""
        return frozen(self._free[: self._in_level.start].reshape(self.order, len(self._added), -1))

    @property
    def sigma(self) -> Array:
        """The error covariance. It divides by rows less regressors, not by the rows as the paper's (9) has it."""
        return frozen(self._design.fit.sigma)

    @property
    def loglike(self) -> float:
        """The Gaussian log-likelihood, conditional on the rows that serve only as lags."""
        return float(-self.nobs * np.linalg.slogdet(2 * np.pi * np.exp(1) * self._design.fit.cross / self.nobs)[1] / 2)

    @property
    def coefficients(self) -> pd.DataFrame:
        """Every estimate: a row for each deterministic term and each lag of each series, a column for each equation."""
        design, names = self._design, self._sample.names
        labels = [*design.terms, *(f"{names[column]} lag {lag}" for lag, column in design.lags)]
        ordered = sorted(
            range(len(labels)),
            key=lambda row: (0, row) if row < len(design.terms) else design.lags[row - len(design.terms)],
        )
        regressors = self._level.form.regressors if self._level else ()
        ordered += range(len(labels), len(labels) + len(regressors))
        return pd.DataFrame(design.fit.coefficients, [*labels, *regressors], list(names)).iloc[ordered]

    def granger(
        self,
        cause: Hashable | Sequence[Hashable],
        effect: Hashable | Sequence[Hashable],
        cov: Cov | None = None,
        *,
        distribution: str | None = None,
    ) -> TestResult:
        """Tests that no tested lag of `cause` enters the equation of `effect`. Each may be a group of series.

        With `cov` or `distribution` it is `wald`. Without, `statistic` is still the paper's W, and the p-value is that
        of `score_test`, since W has its F distribution only under errors of constant variance.
        """
        null = no_causality("*", self._sample.names_of(cause), self._sample.names_of(effect))
        options = {"distribution": distribution} if distribution else {}
        test = self._ready_made(null, cov, **options)
        if cov or distribution:
            return test
        method = f"{test.method}; the statistic is Wald's under iid errors"
        return replace(test, statistic=self._wald(null, "iid").statistic, method=method)

    def _history(self, history: Data | Panel | None, first_season: int) -> Sample:
        if isinstance(history, pd.Series | pd.DataFrame) and history.attrs.get(JOINED):  # that would make jumps
            history = history.copy()
            history.attrs[JOINED] = False
        return super()._history(history, first_season)

    def _system(self, sample: Sample, rows: int, steps: int, beside: Beside) -> System:
        design, series, fitted = self._design, len(self._added), self._sample
        ar = np.zeros((1, self._lags_fitted, series, series))
        for (lag, column), values in zip(design.lags, design.fit.coefficients[len(design.terms) :], strict=False):
            ar[0, lag - 1, :, column] = values
        first, starts_alike = sample.first, np.array_equal(sample.values[:1], fitted.values[:1], equal_nan=True)
        if fitted.clock and is_dated(sample.index):  # a trend goes on from where the fitted rows had it
            starts = [fitted.clock.positions(each.index[:1])[0] for each in (sample, fitted)]
            first = fitted.first + starts[0] - starts[1]
        elif set(self.model.deterministic) - {"const", "seasonal"} and not starts_alike:
            raise DataError("A trend or a wave needs new data to be dated, or to start with the fitted rows.")
        terms = deterministic_terms(self.model.deterministic, first + np.arange(rows + steps) + 1, fitted.seasons)[0]
        drift = terms @ design.fit.coefficients[: len(design.terms)] + self._moved(sample, rows, steps, beside.exog)
        sigma, none, size = self.sigma[None], np.zeros((rows + steps, series)), self._lags_fitted * series
        space, group = StateSpace.of(ar, ar[:, :0], sigma, none[:1]), np.zeros(rows + steps, dtype=np.int64)
        start = np.full(size, np.nan), np.zeros((size, size))
        return System(space, sigma, none[:1], sample.values[:rows], group, none, drift, start, self._lags_fitted)

    @property
    def _without_seasons(self) -> "LagAugmentedVAR":
        terms = ["const", "trend"] if "trend" in self.model.deterministic else ["const"]
        extras = [count for count, _ in self._added]
        return type(self.model)(self.order, extras, deterministic=terms, **self.model._terms)

    @property
    def _lags_fitted(self) -> int:
        return self.order + max(count for count, _ in self._added)

    @cached_property
    def _names(self) -> Names:
        names = tested_names(self.order, self._sample.names)
        return self._level.form.among(names, len(names.keys)) if self._level else names

    @property
    def _cells(self) -> tuple[Ints, Ints]:
        return tested_cells(self.order, len(self._added), len(self._level.form.regressors) if self._level else 0)

    @property
    def _seasons(self) -> tuple[str, ...]:
        return ("all",)

    @property
    def _sigma(self) -> Array:
        return self.sigma[None]

    @cached_property
    def _errors(self) -> Array:
        return self._design.y - self._design.x @ self._design.fit.coefficients

    @cached_property
    def _resid(self) -> Array:
        resid = np.full(self._sample.values.shape, np.nan)
        resid[self._design.rows] = self._errors
        return resid

    @property
    def _residual_df(self) -> int:
        return len(self._added) * self._design.fit.df

    @property
    def _numbers(self) -> dict[str, Any]:
        return {"order": self.order, "added": self._added}

    @property
    def _parameter_count(self) -> int:
        series = len(self._added)
        return self._design.fit.coefficients.size + series * (series + 1) // 2

    def _whole_sandwich(self) -> tuple[Array, Array]:
        """The covariances work with each row's influence, which is its score times this bread."""
        bread = self._covariance_times(np.eye(len(self._added)), np.eye(len(self._free)))
        return np.linalg.solve(bread, self._plain.blocks[0].scores.T).T, bread

    @property
    def _by_row(self) -> bool:
        return True

    @cached_property
    def _leverage(self) -> Array:
        return np.einsum("ij,ij->i", self._design.x @ self._design.fit.inverse, self._design.x)

    @cached_property
    def _partialled(self) -> tuple[Array, Array]:
        """The tested lags' block of (X'X)⁻¹, and each row's weight in each of their estimates.

        The other regressors are partialled out, which leaves the tested lags stationary.
        """
        design, tested = self._design, slice(-len(self._free) // len(self._added), None)
        return design.fit.inverse[tested, tested], design.fit.inverse[tested] @ design.x.T

    def _by_regressor(self, params: Array) -> Array:
        """(lag and regressor, equation, k) from (parameters, k)."""
        series, columns = len(self._added), params.reshape(len(params), -1)
        arranged = np.empty((len(params) // series, series, columns.shape[1]))
        arranged[self._cells] = columns
        return arranged

    def _covariance_times(self, sigma: Array, matrix: Array) -> Array:
        """The estimates' covariance under errors with this one, times a (parameters, k) matrix."""
        product = sigma @ np.tensordot(self._partialled[0], self._by_regressor(matrix), 1)
        return product[self._cells].reshape(matrix.shape)

    def _tangent(self, free: Array) -> Tangent:
        inverse, weights = self._partialled
        x = np.linalg.solve(inverse, weights).T
        errors = self._errors + x @ self._by_regressor(self._free - free)[:, :, 0]
        sigma = errors.T @ errors / self.nobs
        whitener = np.linalg.inv(np.linalg.cholesky(sigma))
        group = Group(
            self._design.rows,
            x,
            errors @ whitener.T,
            self._leverage,
            lambda directions: whitener @ self._by_regressor(directions),
            slice(None),
        )
        return Tangent(partial(self._covariance_times, sigma), [group])

    def _scores_and_bread(self, *, leverage: bool) -> Sandwich:
        design, (column, equation), free = self._design, self._cells, self._free
        (inverse, weights), errors = self._partialled, self._errors
        if leverage:
            remainder = 1 - self._leverage
            if remainder.min() < 1e-10:
                raise InferenceError(
                    'One row alone determines a coefficient, so it has no leverage correction. Use "hac".'
                )
            errors = errors / remainder[:, None]
        products = weights[column] * errors.T[equation]
        scores = products.T
        if design.rows[-1] - design.rows[0] >= len(design.rows):  # HAC lags count across the gaps
            scores = np.zeros((design.rows[-1] - design.rows[0] + 1, len(free)))
            scores[design.rows - design.rows[0]] = products.T
        iid = inverse[column][:, column] * design.fit.sigma[equation][:, equation]
        return Sandwich([Block(scores, np.eye(len(free)), iid)])

    @cached_property
    def _residuals(self) -> Residuals:
        rows, sigma = np.arange(len(self._resid)), self._design.fit.cross[None] / self.nobs
        blocks: list[list[Slopes] | Regressors] = [Regressors(0, self._design.rows, self._design.x)]
        return Residuals(self._resid, 0 * rows, rows, self._seasons, sigma, blocks, 1, np.zeros(1), slice(None))

    def _questions(self) -> list[Question]:
        return [
            Question(
                f"granger[{quote(cause)},{quote(effect)}]",
                "all",
                no_causality("*", cause, effect),
                f"{cause} does not help to predict {effect}",
                "granger",
            )
            for cause, effect in permutations(self._sample.names, 2)
        ]

    @property
    def _title(self) -> str:
        added = "; ".join(
            f"{count} for {name} ({why})" for name, (count, why) in zip(self._sample.names, self._added, strict=True)
        )
        chosen = chosen_by("sequential tests", self.order, self.model._largest_order) * isinstance(
            self.model.order, str
        )
        title = f"Lag-augmented VAR{regressors_text(self._level)}"
        return f"{title}. Lags tested: up to {self.order}{chosen}. Lags only added: {added}"

    def _details(self) -> list[str]:
        terms = ", ".join(map(str, self.model.deterministic)) or "none"
        return [
            f"{self.nobs} rows and {self._design.x.shape[1]} regressors an equation; deterministic terms: {terms}.",
            self._arch_verdict(),
        ]
