"""A fit's estimates, their covariances, and the Wald tests that follow from those."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy import linalg, special

from pvarcore._data.sample import Data, Sample
from pvarcore._errors import InferenceError, SpecificationError, check_choice, check_level
from pvarcore._inference import wald
from pvarcore._inference.criteria import penalty
from pvarcore._inference.hypothesis import Hypothesis, Null, as_null
from pvarcore._inference.level import Level
from pvarcore._inference.longrun import DEFAULT_COV, HAC, Cov, Spectral, resolve
from pvarcore._inference.names import Names
from pvarcore._inference.outcome import TestResult, warn_of
from pvarcore._inference.restrictions import exact_product
from pvarcore._inference.sandwich import Sandwich, independent_rows
from pvarcore._inference.stationarity import discounted
from pvarcore._inference.wald import Statistic
from pvarcore._tables import Columns, annotated
from pvarcore._types import Array, Ints

_PROJECTIONS = 100
_MEANS = re.compile(r"\b(mean|contrast)\s*\[")
DYNAMICS, STRUCTURAL, MEANS, EFFECTS = range(4)


@dataclass(frozen=True, eq=False, repr=False)
class Estimates(ABC):
    """`nobs` counts the rows that were fitted, and `converged` is true for a closed form.

    Where a covariance is needed and `cov` is left out it is "hac3", which is robust, unless the model says otherwise.
    """

    _default_cov: ClassVar[Cov] = DEFAULT_COV
    _default_distribution: ClassVar[str] = "chi2"

    _sample: Sample = field(kw_only=True)
    _free: Array = field(kw_only=True)
    nobs: int = field(kw_only=True)
    converged: bool = field(kw_only=True)
    _level: Level | None = field(kw_only=True, default=None)
    _harmonics_by: str = field(kw_only=True, default="")  # the criterion that chose them

    def __getstate__(self) -> dict[str, object]:
        """Without what is cached, which is large and may hold closures."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @property
    @abstractmethod
    def _names(self) -> Names:
        """`params`, followed by any structural parameters behind them."""

    @property
    def _reported(self) -> int:
        """How many of `_names` are `params`."""
        return len(self._names.keys)

    @property
    def _in_level(self) -> slice:
        """The free parameters behind the means and the regressors' coefficients."""
        return slice(len(self._free) - (self._level.form.size if self._level else 0), len(self._free))

    @property
    def _beta(self) -> Array:
        """(regressors, series)."""
        assert self._level
        return self._level.form.split(self._free[self._in_level])[1]

    def _moved(self, sample: Sample, rows: int, steps: int, exog: Data | None) -> Array:
        """(rows + steps, series): what the regressors add to a sample's first `rows` and the `steps` after them."""
        if self._level:
            return (
                self._level.regressors.until(sample, rows, steps, exog, is_fitted=sample is self._sample) @ self._beta
            )
        if exog is not None:
            raise SpecificationError("The model was fitted without exog, so its forecasts take none.")
        return np.zeros((rows + steps, len(sample.names)))

    @cached_property
    def _families(self) -> Ints:
        """For each of `_names`, the family within which its p-value is adjusted."""
        families = np.where(np.arange(len(self._names.keys)) < self._reported, DYNAMICS, STRUCTURAL)
        if not self._level:
            return families
        by_group = {"mean": MEANS, "exog": EFFECTS, "contrast": EFFECTS}
        return np.array([by_group.get(key[0], family) for key, family in zip(self._names.keys, families, strict=True)])

    @cached_property
    def _with_joint_means(self) -> Self:
        """The fit in which means that were subtracted are parameters."""
        return self

    def _that_has(self, hypothesis: Hypothesis) -> Self:
        """The fit whose parameters a hypothesis is about."""
        about_means = isinstance(hypothesis, str) and _MEANS.search(hypothesis)
        return self._with_joint_means if about_means and not self._level else self

    def _expand(self, free: Array) -> tuple[Array, Array | None]:
        """The value of each of `_names`, and their Jacobian in the free parameters; None stands for the identity."""
        return free, None

    @abstractmethod
    def _scores_and_bread(self, *, leverage: bool) -> Sandwich:
        """`leverage` asks for leave-one-out residuals."""

    @property
    @abstractmethod
    def _sigma(self) -> Array:
        """The estimated (seasons, series, series) error covariances."""

    @property
    @abstractmethod
    def _by_row(self) -> bool:
        """Whether each row, rather than each cycle, is a unit of the scores."""

    @property
    @abstractmethod
    def _resid(self) -> Array:
        """(rows, series), NaN where a row was not fitted."""

    @property
    @abstractmethod
    def _residual_df(self) -> int:
        """Fitted values less free parameters: the denominator of an F distribution."""

    @property
    @abstractmethod
    def _title(self) -> str:
        """The model in one line."""

    @abstractmethod
    def _details(self) -> list[str]:
        """The lines of the summary that follow the title."""

    @property
    @abstractmethod
    def _numbers(self) -> dict[str, Any]:
        """All that the model's `_restore` needs besides the data, as plain numbers."""

    @property
    def _spectral_radius(self) -> float | None:
        """What decides stationarity, in a model that assumes it: below 1, shocks die out."""
        return None

    @property
    def _steps(self) -> float:
        """How many times the fitted rows apply `_spectral_radius`, less what trends take from them."""
        return discounted(self.nobs / self._sample.period, self._level.trends if self._level else 0)

    @property
    def _linear(self) -> bool:
        """Whether `_expand` is."""
        return True

    @cached_property
    def _estimates(self) -> tuple[Array, Array | None]:
        return self._expand(self._free)

    @cached_property
    def _plain(self) -> Sandwich:
        return self._scores_and_bread(leverage=False)

    @cached_property
    def _corrected(self) -> Sandwich:
        return self._scores_and_bread(leverage=True)

    def _sandwich(self, estimator: HAC | Spectral | None) -> Sandwich:
        return self._corrected if estimator and estimator.leverage else self._plain

    @property
    def params(self) -> pd.Series:
        """The estimates by name."""
        size = self._reported
        return pd.Series(self._estimates[0][:size], index=self._names.index[:size], name="estimate", copy=True)

    @property
    def resid(self) -> pd.DataFrame:
        """Residuals with the data's rows and columns; NaN where a row was not fitted."""
        return self._sample.frame(self._resid)

    @property
    def fitted(self) -> pd.DataFrame:
        """The one-step predictions, means included: the data less `resid`."""
        return self._sample.frame(self._sample.values - self._resid)

    @property
    @abstractmethod
    def loglike(self) -> float:
        """The Gaussian log-likelihood."""

    @property
    @abstractmethod
    def _parameter_count(self) -> int:
        """All that was estimated: the free parameters, any subtracted means, and the error covariances."""

    @property
    def aic(self) -> float:
        """−2 `loglike` + 2 k, where k counts all that was estimated, means and error covariances too.

        Compare it only between fits to the same rows: a higher order loses some at the start.
        """
        return -2 * self.loglike + penalty("aic", self.nobs) * self._parameter_count

    @property
    def bic(self) -> float:
        """−2 `loglike` + k ln `nobs`, with the k of `aic`."""
        return -2 * self.loglike + penalty("bic", self.nobs) * self._parameter_count

    @property
    def scores(self) -> pd.DataFrame:
        """Each cycle's or row's pull on the free parameters, so that `params` − truth ≈ `bread` @ `scores`.sum().

        The columns are named like `params` where those are the free parameters, and are otherwise numbered.
        """
        return self._public_sandwich[0]

    @property
    def bread(self) -> pd.DataFrame:
        """(`params`, columns of `scores`). `bread @ scores.T @ scores @ bread.T` is `cov("hc")`."""
        return self._public_sandwich[1]

    @property
    def _public_sandwich(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        (scores, bread), jacobian, names = self._whole_sandwich(), self._estimates[1], self._names.index
        columns = names if jacobian is None else pd.RangeIndex(len(self._free))
        bread = bread if jacobian is None else jacobian[: self._reported] @ bread
        units = pd.RangeIndex(len(scores), name="row" if self._by_row else self._sample.cycle_name)
        return pd.DataFrame(scores, units, columns), pd.DataFrame(bread, names[: self._reported], columns)

    def _whole_sandwich(self) -> tuple[Array, Array]:
        blocks = self._plain.blocks
        if not blocks:
            return np.zeros((0, 0)), np.zeros((0, 0))
        breads = [np.asarray(block.bread) for block in blocks]
        return np.hstack([block.scores for block in blocks]), linalg.block_diag(*breads)

    def cov(self, cov: Cov | None = None) -> pd.DataFrame:
        """The covariance of `params`. Its `attrs["method"]` states the estimator's settings.

        `cov` is "iid", "hc", "hc3", "hac", "hac3", "spectral", or a `HAC` or `Spectral` with settings of your own.
        """
        estimator = resolve(cov or self._default_cov)
        matrix, settings = self._sandwich(estimator).covariance(estimator)
        if (jacobian := self._estimates[1]) is not None:
            matrix = jacobian[: self._reported] @ matrix @ jacobian[: self._reported].T
        names = self._names.index if jacobian is None else self._names.index[: self._reported]
        frame = pd.DataFrame(matrix, index=names, columns=names, copy=False)
        frame.attrs["method"] = settings
        return frame

    def _wald_table(self, cov: Cov | None, level: float) -> pd.DataFrame:
        return annotated(*self._wald_figures(cov, level), self._names.index)

    def _wald_figures(self, cov: Cov | None, level: float) -> tuple[Columns, dict[str, str]]:
        """Of all `_names`, with their method."""
        estimator = resolve(cov or self._default_cov)
        df = self._residual_df if self._default_distribution == "f" else np.inf
        quantile = special.stdtrit(df, (1 + check_level(level)) / 2)
        (estimate, jacobian), names = self._estimates, self._names.index
        variances, settings = self._sandwich(estimator).variances(estimator, jacobian)
        if (variances < 0).any():
            raise InferenceError(
                f"The variance of {names[int(variances.argmin())]} is negative under {settings}. Use the bartlett, "
                "parzen or quadratic-spectral kernel, which cannot give that."
            )
        error = np.sqrt(variances)
        statistic = estimate / np.where(error > 0, error, np.nan)
        columns = {"estimate": estimate, "std_error": error, "statistic": statistic}
        columns["pvalue"] = 2 * special.stdtr(df, -np.abs(statistic))
        return columns | {"lower": estimate - quantile * error, "upper": estimate + quantile * error}, {
            "method": settings
        }

    def wald(self, hypothesis: Hypothesis, cov: Cov | None = None, *, distribution: str | None = None) -> TestResult:
        """The Wald test of a `hypothesis`: text, a pair (R, r), or a function of `params` that is zero under the null.

        `cov` is as in the method of that name, and `statistic` is W. With `distribution="f"`, W / df is referred to
        F(df, fitted values − free parameters). It warns when the restrictions are too many for the sample, which makes
        it reject too often.
        """
        test = self._wald(hypothesis, cov, distribution=distribution)
        warn_of(test.caution)
        return test

    def _wald(self, hypothesis: Hypothesis, cov: Cov | None, *, distribution: str | None = None) -> TestResult:
        if (other := self._that_has(hypothesis)) is not self:
            return other._wald(hypothesis, cov, distribution=distribution)
        distribution = distribution or self._default_distribution
        check_choice("distribution", distribution, ("chi2", "f"))
        found = self._wald_statistic(hypothesis, resolve(cov or self._default_cov))
        statistic, df = found.value, found.df
        if distribution == "f":
            pvalue, law = special.fdtrc(df, self._residual_df, statistic / df), f"F({df}, {self._residual_df})"
        else:
            pvalue, law = special.chdtrc(df, statistic), f"χ²({df})"
        method, caution = f"Wald test, {law}; {found.settings}", self._wald_caution(df, found.level, distribution)
        return TestResult(statistic, df, float(pvalue), found.null, method, caution=caution)

    def _wald_statistic(self, hypothesis: Hypothesis, estimator: HAC | Spectral | None) -> Statistic:
        null = self._null(hypothesis)
        values, rows = self._linearise(null, self._free)
        matrix, settings, smoothing = self._sandwich(estimator).projected(rows, estimator)
        if (statistic := wald.quadratic_form(values, matrix)) is None:
            raise wald.singular(len(values), self._where(rows), settings)
        level = None if estimator is None else wald.robust_level(self._plain.influence(rows), smoothing)
        return Statistic(statistic, len(values), null.text, settings, level)

    def _wald_caution(self, df: int, level: float | None, distribution: str) -> str:
        """`level` is that of a test with a robust covariance, and None under iid errors."""
        sample, (seasons, series, _) = self._sample, self._sigma.shape
        if level is None:  # F allows for the estimated variance, if there is only one
            exact = distribution == "f" and seasons == 1
            level = 0.05 if exact else wald.iid_level(df, series, self._residual_df / (seasons * series))
        by_row = self._by_row or sample.period == 1
        size = f"{self.nobs} rows" if by_row else f"{round(self.nobs / sample.period)} {sample.cycle_name}s"
        return wald.caution(level, df, size)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._title}>"

    def _null(self, hypothesis: Hypothesis) -> Null:
        def scales() -> Array:
            return np.sqrt(self._plain.variances(None, self._estimates[1])[0])

        return as_null(hypothesis, self._names, self._reported, scales)

    def _linearise(self, null: Null, free: Array) -> tuple[Array, Array]:
        """The null's independent equations at `free`, in iid standard errors, and their Jacobian there."""
        if null.linear and self._linear:  # the Jacobian is the same everywhere, and costly to reduce
            if not null.reduced:
                null.reduced.extend(self._reduce(null, self._free))
            values, rows = null.reduced
            return values + rows @ (free - self._free), rows
        return self._reduce(null, free)

    def _reduce(self, null: Null, free: Array) -> tuple[Array, Array]:
        params, jacobian = self._estimates if free is self._free else self._expand(free)
        values, rows = null.evaluate(params)
        if not rows.any():
            raise SpecificationError(f"{null.text} does not depend on the parameters, so there is nothing to test.")
        return independent_rows(values, rows if jacobian is None else exact_product(rows, jacobian), self._plain)

    def _nearest(self, null: Null) -> Array:
        """The free parameters nearest to the estimate, in its iid metric, at which the null holds."""
        free = self._free
        for _ in range(_PROJECTIONS):
            values, rows = self._linearise(null, free)
            if np.abs(values).max() < 1e-7:
                return free
            free = self._free - self._plain.iid_times(rows.T) @ (values + rows @ (self._free - free))
        raise InferenceError(f"No fit was found under {null.text}. Use a Wald test, or write the null more simply.")

    def _where(self, rows: Array) -> str:
        """ " in season X", if the rows of a Jacobian concern only that season."""
        jacobian = self._estimates[1]
        touched = rows.any(axis=0) if jacobian is None else jacobian[:, rows.any(axis=0)].any(axis=1)
        parts = self._names.parts()[touched]
        seasons = parts["season"].dropna().unique() if "season" in parts else []
        return f" in season {seasons[0]}" if len(seasons) == 1 else ""
