"""What every fitted model offers: covariances, a table of estimates, and tests of hypotheses."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from pvarcore._data.sample import Sample
from pvarcore._errors import InferenceError, SpecificationError, check_choice, check_count, check_level
from pvarcore._inference.hypothesis import Hypothesis, Null, as_null
from pvarcore._inference.longrun import DEFAULT_COV, HAC, Cov, Spectral, resolve
from pvarcore._inference.names import Names
from pvarcore._inference.outcome import TestResult, holm_within
from pvarcore._inference.restrictions import exact_product
from pvarcore._inference.sandwich import Sandwich, independent_rows
from pvarcore._inference.signflip import sign_flip
from pvarcore._types import Array, Seed

SIGN_FLIP = "sign-flip"
_NULL_FIT_STEPS = 100


class Question(NamedTuple):
    """One of a model's ready-made hypotheses. P-values are adjusted within a `family`."""

    test: str
    season: str | None
    hypothesis: Hypothesis
    null: str
    family: str


@dataclass(frozen=True, eq=False, repr=False)
class Result(ABC):
    """A fitted model. `nobs` counts the rows that were fitted, and `converged` is true for a closed form.

    Wherever `cov` is left out it is "hac3", which is robust, unless the model says otherwise.
    """

    _default_cov: ClassVar[Cov] = DEFAULT_COV
    _default_distribution: ClassVar[str] = "chi2"

    _sample: Sample = field(kw_only=True)
    _free: Array = field(kw_only=True)
    nobs: int = field(kw_only=True)
    converged: bool = field(kw_only=True)

    @property
    @abstractmethod
    def _names(self) -> Names:
        """`params`, followed by any structural parameters behind them."""

    @property
    def _reported(self) -> int:
        """How many of `_names` are `params`."""
        return len(self._names.keys)

    def _expand(self, free: Array) -> tuple[Array, Array | None]:
        """The value of each of `_names`, and their Jacobian in the free parameters; None stands for the identity."""
        return free, None

    @abstractmethod
    def _sandwich_at(self, free: Array, *, leverage: bool) -> Sandwich:
        """Scores and bread, with the residuals taken at `free`."""

    @property
    @abstractmethod
    def _resid(self) -> Array:
        """(rows, series), NaN where a row was not fitted."""

    @property
    @abstractmethod
    def _residual_df(self) -> int:
        """Fitted values less free parameters: the denominator of an F distribution."""

    @abstractmethod
    def _headline(self) -> list[str]:
        """The first lines of the summary."""

    @property
    @abstractmethod
    def _numbers(self) -> dict[str, Any]:
        """All that the model's `_restore` needs besides the data, as plain numbers."""

    @property
    def _spectral_radius(self) -> float | None:
        """What decides stationarity, in a model that assumes it: below 1, shocks die out."""
        return None

    def _questions(self) -> list[Question]:
        return []

    @cached_property
    def _estimates(self) -> tuple[Array, Array | None]:
        return self._expand(self._free)

    @cached_property
    def _plain(self) -> Sandwich:
        return self._sandwich_at(self._free, leverage=False)

    @cached_property
    def _corrected(self) -> Sandwich:
        return self._sandwich_at(self._free, leverage=True)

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

    def cov(self, cov: Cov | None = None) -> pd.DataFrame:
        """The covariance of `params`. Its `attrs["method"]` states the estimator's settings."""
        estimator = resolve(cov or self._default_cov)
        matrix, settings = self._sandwich(estimator).covariance(estimator)
        if (jacobian := self._estimates[1]) is not None:
            matrix = jacobian[: self._reported] @ matrix @ jacobian[: self._reported].T
        names = self._names.index if jacobian is None else self._names.index[: self._reported]
        frame = pd.DataFrame(matrix, index=names, columns=names, copy=False)
        frame.attrs["method"] = settings
        return frame

    def table(self, cov: Cov | None = None, level: float = 0.95, *, structural: bool = False) -> pd.DataFrame:
        """estimate, std_error, statistic, pvalue, lower and upper for each of `params`, in agreement with `wald`.

        A coefficient that the model fixes has no statistic. `structural` gives the parameters behind a Fourier or
        user-defined structure instead. `attrs["method"]` states the estimator's settings.
        """
        table = self._table(cov, level)
        return table.iloc[self._reported :] if structural else table.iloc[: self._reported]

    def _table(self, cov: Cov | None, level: float) -> pd.DataFrame:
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
        frame = pd.DataFrame(
            columns | {"lower": estimate - quantile * error, "upper": estimate + quantile * error}, names
        )
        frame.attrs["method"] = settings
        return frame

    def wald(self, hypothesis: Hypothesis, cov: Cov | None = None, *, distribution: str | None = None) -> TestResult:
        """The Wald test of text, of a pair (R, r), or of a function of `params` that is zero under the null.

        `statistic` is W. With `distribution="f"`, W / df is referred to F(df, fitted values − free parameters).
        """
        distribution = distribution or self._default_distribution
        check_choice("distribution", distribution, ("chi2", "f"))
        null, estimator = self._null(hypothesis), resolve(cov or self._default_cov)
        values, rows = self._linearise(null, self._free)
        matrix, settings = self._sandwich(estimator).projected(rows, estimator)
        eigenvalues, vectors = np.linalg.eigh(matrix)
        if not eigenvalues[0] > 1e-10 * eigenvalues[-1]:
            raise InferenceError(
                f"The covariance of the {len(values)} restrictions{self._where(rows)} is singular or indefinite under "
                f"{settings}. Test fewer restrictions at once, use more data, or use the bartlett kernel."
            )
        statistic, df = float(((vectors.T @ values) ** 2 / eigenvalues).sum()), len(values)
        if distribution == "f":
            pvalue, law = special.fdtrc(df, self._residual_df, statistic / df), f"F({df}, {self._residual_df})"
        else:
            pvalue, law = special.chdtrc(df, statistic), f"χ²({df})"
        return TestResult(statistic, df, float(pvalue), null.text, f"Wald test, {law}; {settings}")

    def score_test(self, hypothesis: Hypothesis, draws: int = 999, seed: Seed = 0, *, block: int = 1) -> TestResult:
        """The sign-flip score test, which holds its level in samples where robust Wald tests over-reject.

        The model is refitted under the null. Each cycle's contribution to the tested score, with the other parameters
        partialled out, is then given a random sign `draws` times. That assumes scores uncorrelated across cycles;
        where they are not, let `block` consecutive cycles share a sign.
        """
        check_count("draws", draws, 1)
        check_count("block", block, 1)
        null = self._null(hypothesis)
        restricted = self._sandwich_at(free := self._fit_under(null), leverage=False)
        rows = self._linearise(null, free)[1]
        statistic, pvalue = sign_flip(restricted.influence(rows), draws, block, seed)
        method = f"Sign-flip score test, {draws} draws" + (f", blocks of {block}" if block > 1 else "")
        return TestResult(statistic, len(rows), pvalue, null.text, method)

    def tests(
        self, hypotheses: Mapping[str, Hypothesis] | None = None, method: Cov | None = None, **options: Any
    ) -> pd.DataFrame:
        """A family of named hypotheses, or by default the model's ready-made families, with Holm-adjusted p-values.

        `method` is a covariance for `wald`, or "sign-flip" for `score_test`; `options` go to that function. The columns
        are test, season, null, statistic, df, pvalue, pvalue_holm and note. A test that cannot be computed has NaN, and
        the reason as its note.
        """
        named = [Question(name, None, h, "", "") for name, h in (hypotheses or {}).items()]
        questions, rows = self._questions() if hypotheses is None else named, []
        for question in questions:
            try:
                if method == SIGN_FLIP:
                    test = self.score_test(question.hypothesis, **options)
                else:
                    test = self.wald(question.hypothesis, method, **options)
                answer: tuple[Any, ...] = (
                    question.null or test.null,
                    test.statistic,
                    test.df,
                    test.pvalue,
                    test.method,
                )
            except InferenceError as error:
                stated = question.hypothesis if isinstance(question.hypothesis, str) else question.test
                answer = (question.null or stated, np.nan, None, np.nan, str(error))
            rows.append((question.test, question.season, *answer))
        frame = pd.DataFrame(rows, columns=["test", "season", "null", "statistic", "df", "pvalue", "note"])
        frame.insert(6, "pvalue_holm", holm_within(frame["pvalue"], [question.family for question in questions]))
        frame["df"] = frame["df"].array.astype("Int64")
        return frame

    def summary(self, cov: Cov | None = None) -> str:
        """The model in words, and its estimates with iid and `cov` standard errors side by side."""
        structural = self._reported < len(self._names.keys)
        iid, robust = (self.table(choice, structural=structural) for choice in ("iid", cov or DEFAULT_COV))
        columns = {"estimate": iid["estimate"], "iid s.e.": iid["std_error"], "iid p": iid["pvalue"]}
        table = pd.DataFrame(columns | {"s.e.": robust["std_error"], "p": robust["pvalue"]})
        counts = [int((frame["pvalue"] < 0.05).sum()) for frame in (iid, robust)]
        lines = [*self._headline(), f"Significant at 5%: {counts[0]} of {len(iid)} under iid errors, {counts[1]} under"]
        lines[-1] += f" {robust.attrs['method']}."
        return "\n".join([*lines, "", table.to_string(float_format="{:.4f}".format)] if len(table) else lines[:-1])

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._headline()[0]}>"

    def _null(self, hypothesis: Hypothesis) -> Null:
        def scales() -> Array:
            return np.sqrt(self._plain.variances(None, self._estimates[1])[0])

        return as_null(hypothesis, self._names, self._reported, scales)

    def _linearise(self, null: Null, free: Array) -> tuple[Array, Array]:
        """The null's independent equations at `free`, in iid standard errors, and their Jacobian there."""
        params, jacobian = self._estimates if free is self._free else self._expand(free)
        values, rows = null.evaluate(params)
        if not rows.any():
            raise SpecificationError(f"{null.text} does not depend on the parameters, so there is nothing to test.")
        return independent_rows(values, rows if jacobian is None else exact_product(rows, jacobian), self._plain)

    def _fit_under(self, null: Null) -> Array:
        """The free parameters nearest to the estimate, in its iid metric, at which the null holds.

        For a linear model this is the restricted generalised least-squares fit.
        """
        free = self._free
        for _ in range(_NULL_FIT_STEPS):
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
