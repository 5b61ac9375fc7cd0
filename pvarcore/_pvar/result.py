"""A fitted periodic VAR."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import permutations
from typing import TYPE_CHECKING, Any

import numpy as np

from pvarcore._data.means import mean_leverage, mean_terms
from pvarcore._errors import InferenceError, SpecificationError
from pvarcore._inference.criteria import chosen_by, selection_caution
from pvarcore._inference.hypothesis import Hypothesis, Null
from pvarcore._inference.intervals import Lines
from pvarcore._inference.level import regressors_text
from pvarcore._inference.longrun import HAC, Cov, Spectral
from pvarcore._inference.names import Names, no_causality, quote
from pvarcore._inference.outcome import TestResult
from pvarcore._inference.residuals import Residuals
from pvarcore._inference.result import Question
from pvarcore._inference.sandwich import Sandwich
from pvarcore._inference.signflip import Flips
from pvarcore._inference.signs import Units
from pvarcore._inference.smoothness import harmonics_caution, harmonics_text
from pvarcore._inference.tangent import Tangent
from pvarcore._inference.wald import Statistic
from pvarcore._process.periodic import PeriodicProcess
from pvarcore._process.result import PeriodicResult
from pvarcore._pvar.estimators import NO_EFFECT, Estimator, FeasibleGLS, Unrestricted
from pvarcore._pvar.joint import Joint
from pvarcore._pvar.pattern_walds import PatternWalds
from pvarcore._pvar.patterns import Pattern, Patterns
from pvarcore._types import Array, Ints, frozen

if TYPE_CHECKING:
    from pvarcore._pvar.model import PVAR

_FLATTEST, _VANISHED = 4, 1e-6
_WIDE, _ROWS_PER_SERIES, _FEW_RESTRICTIONS = 10, 5, 0.1  # series; in each season; as a share of the free parameters
_MANY_SERIES, _ROWS_PER_COEFFICIENT = 3, 15
_MOST_SEASONS_TESTED = 31  # beyond this, ready-made tests season by season have no power and take long


@dataclass(frozen=True, eq=False, repr=False)
class PVARResult(PeriodicResult):
    """`params` is named ar[season,lag,equation,regressor], after each season's intercept[season,equation] if any.

    With regressors, mean[season,series] and exog[name,series] follow. `model` is the specification, with any chosen
    harmonics, and `mean` is the (period, series) array that was subtracted from the data or estimated with the rest.
    """

    model: "PVAR"
    mean: Array
    _estimator: Estimator

    @cached_property
    def order(self) -> tuple[int, ...]:
        """Each season's order, as given or as selected."""
        return tuple(regression.order for regression in self._estimator.regressions)

    @cached_property
    def ar(self) -> Array:
        """(period, largest order, equation, regressor), with zeros beyond a season's own order."""
        series = len(self._sample.names)
        ar = np.zeros((len(self.order), max(self.order), series, series))
        for r, span in zip(self._estimator.regressions, self._estimator.spans, strict=True):
            values = self._coefficients[span][r.intercept * series :][: r.order * series**2]
            ar[r.season, : r.order] = values.reshape(r.order, series, series)
        return frozen(ar)

    @cached_property
    def _coefficients(self) -> Array:
        """Those of the estimator's regressions."""
        return self._estimator.expand(self._free)[0] if self._level else self._estimates[0]

    @cached_property
    def intercept(self) -> Array:
        """(period, series); zero unless `mean="intercept"`."""
        if self.model.mean != "intercept":
            return frozen(np.zeros_like(self.mean))
        return frozen([self._estimates[0][span][: self.mean.shape[1]] for span in self._estimator.spans])

    @cached_property
    def sigma(self) -> Array:
        """(period, series, series) error covariances.

        The divisor is a season's rows less its regressors, or under maximum likelihood its rows.
        """
        return frozen(self._estimator.sigma(self._free))

    @cached_property
    def loglike(self) -> float:
        """The Gaussian log-likelihood, conditional on the rows that serve only as lags and maximised over sigma."""
        rows = np.array([len(regression.rows) for regression in self._estimator.regressions])
        return float(-rows @ np.linalg.slogdet(2 * np.pi * np.exp(1) * self._residuals.sigma)[1] / 2)

    @cached_property
    def process(self) -> PeriodicProcess:
        labels: dict[str, Any] = {"names": self._sample.names, "seasons": self.seasons}
        return PeriodicProcess(self.ar, self.sigma, mean=self.mean, intercept=self.intercept, **labels)

    @property
    def _polynomials(self) -> tuple[Array, None]:
        return self.ar, None

    def granger(
        self,
        cause: Hashable | Sequence[Hashable],
        effect: Hashable | Sequence[Hashable],
        cov: Cov | None = None,
        *,
        season: int | str | None = None,
    ) -> TestResult:
        """Tests that no lag of `cause` enters the equation of `effect`, in one `season` or in all.

        Like the other ready-made tests it is `score_test`, or `wald` if a covariance is given as `cov`.
        """
        causes, effects = self._sample.names_of(cause), self._sample.names_of(effect)
        return self._ready_made(no_causality(f"{self._season(season)},*", causes, effects), cov)

    def equal_seasons(self, cov: Cov | None = None) -> TestResult:
        """Tests that the autoregressive coefficients are the same in all seasons; `cov` is as in `granger`."""
        if self._sample.period == 1:
            raise SpecificationError("A model of period 1 has no seasons to compare.")
        return self._ready_made(self._equal_seasons(), cov, self._chosen_apart)

    def last_lag(self, cov: Cov | None = None, *, season: int | str | None = None) -> TestResult:
        """Tests that a `season`'s last lag is zero, or that every season's own is; `cov` is as in `granger`."""
        return self._ready_made(self._zero_last_lag(season), cov, self._chosen_last)

    @property
    def _chosen_apart(self) -> str:
        return selection_caution([(self.model.order, self.order)]) or harmonics_caution(self._harmonics_by)

    @property
    def _chosen_last(self) -> str:
        chosen = "A criterion kept the last lag because it fits well, so its test is biased. Test it at a fixed order."
        return chosen if isinstance(self.model.order, str) else ""

    def _season(self, season: int | str | None) -> str:
        return "*" if season is None else quote(self._names.label("season", str(season)))

    def _equal_seasons(self) -> str:
        return f"ar[*,*,*,*] = ar[{quote(self.seasons[int(np.argmax(self.order))])},*,*,*]"

    def _zero_last_lag(self, season: int | str | None) -> str:
        last = {quote(label): order for label, order in zip(self.seasons, self.order, strict=True)}
        if (chosen := self._season(season)) != "*" or len(set(self.order)) == 1:
            return f"ar[{chosen},{max(last.get(chosen, self.order[0]), 1)},*,*] = 0"
        return "; ".join(f"ar[{label},{order},*,*] = 0" for label, order in last.items() if order)

    def _questions(self) -> list[Question]:
        if not any(self.order):
            return []
        apart = (
            self.model.harmonics is None and not self.model.structure and 1 < len(self.order) <= _MOST_SEASONS_TESTED
        )
        seasons = [label for label, order in zip(self.seasons, self.order, strict=True) if order and apart]
        questions = []
        if len(self.order) > 1:
            name, null = "equal_seasons", "the coefficients are the same in all seasons"
            questions.append(Question(name, "all", self._equal_seasons(), null, name, self._chosen_apart))
        for cause, effect in permutations(self._sample.names, 2):
            name, null = f"granger[{quote(cause)},{quote(effect)}]", f"{cause} does not help to predict {effect}"
            for season, prefix, family in [("all", "*", "granger"), *((s, quote(s), name) for s in seasons)]:
                text = no_causality(f"{prefix},*", cause, effect)
                questions.append(Question(name, season, text, null, family))
        null, caution = "the last lag is zero", self._chosen_last
        questions.append(Question("last_lag", "all", self._zero_last_lag(None), null, "last_lag overall", caution))
        questions += [Question("last_lag", s, self._zero_last_lag(s), null, "last_lag", caution) for s in seasons]
        return questions

    @cached_property
    def _patterns(self) -> dict[str, Pattern]:
        """The ready-made hypotheses that have a short cut, by their text."""
        if not isinstance(self._estimator, Unrestricted) or not any(self.order):
            return {}
        names, first = self._sample.names, int(self.model.mean == "intercept")
        lags = {s: range(first, first + order * len(names)) for s, order in enumerate(self.order) if order}
        groups = {None: lags} | {self.seasons[s]: {s: lags[s]} for s in lags if len(self.order) <= _MOST_SEASONS_TESTED}
        patterns = {}
        if len(self.order) > 1:
            patterns[self._equal_seasons()] = Pattern(lags, tied=min(self.order) * len(names))
        for season, group in groups.items():
            patterns[self._zero_last_lag(season)] = Pattern({s: own[-len(names) :] for s, own in group.items()})
            prefix = f"{self._season(season)},*"
            for cause, effect in permutations(range(len(names)), 2):
                columns = {s: own[cause :: len(names)] for s, own in group.items()}
                patterns[no_causality(prefix, names[cause], names[effect])] = Pattern(columns, effect)
        return patterns

    @cached_property
    def _short_cuts(self) -> Patterns:
        params = [self._free[span] for span in self._estimator.spans]
        return Patterns(self._estimator.regressions, params, self._mean_leverage)

    @cached_property
    def _pattern_walds(self) -> PatternWalds:
        return PatternWalds(self._short_cuts, self._plain)

    def _wald_statistic(self, hypothesis: Hypothesis, estimator: HAC | Spectral | None) -> Statistic:
        found = None
        if isinstance(hypothesis, str) and hypothesis in self._patterns:
            pattern, sandwich = self._patterns[hypothesis], self._sandwich(estimator)
            found = self._pattern_walds.statistic(pattern, hypothesis, estimator, sandwich)
        return found or super()._wald_statistic(hypothesis, estimator)

    def _flips(self, hypothesis: Hypothesis, block: int | None) -> Flips:
        if not isinstance(hypothesis, str) or hypothesis not in self._patterns:
            return super()._flips(hypothesis, block)
        pattern, units = self._patterns[hypothesis], self._units(block)
        df = pattern.size(len(self._sample.names))
        parts = self._short_cuts.contributions(pattern, units, evenly=self._are_many(df))
        statistic, corrected = self._measured(*parts, df, units, block)
        return Flips(statistic, corrected, df, units, hypothesis, across=pattern.equation is not None, slow=False)

    def _lines(self, places: Ints, units: Units) -> Lines:
        if isinstance(self._estimator, Unrestricted):
            return self._short_cuts.lines(places, units)
        return super()._lines(places, units)

    @property
    def _names(self) -> Names:
        return self._estimator.all_names

    @property
    def _reported(self) -> int:
        return self._estimator.reported

    def _expand(self, free: Array) -> tuple[Array, Array | None]:
        return self._estimator.report(free)

    @cached_property
    def _with_joint_means(self) -> "PVARResult":
        model = replace(self.model, order=self.order, max_order=None, common_order=False)
        return model._fit(self._sample, model._level(self._sample, None, joint=True))

    @property
    def _without_seasons(self) -> "PVAR":
        return type(self.model)(1, max(self.order), **self.model._terms)

    @property
    def _parameter_count(self) -> int:
        period, series = self.mean.shape
        means = series * mean_terms(period, self.model.mean, self.model._mean_harmonics) * (self._level is None)
        return len(self._free) + means + period * series * (series + 1) // 2

    @property
    def _linear(self) -> bool:
        return not self.model.structure

    @cached_property
    def _by_row(self) -> bool:
        return self._estimator.by_row(self._free)

    @cached_property
    def _mean_leverage(self) -> Array:
        return mean_leverage(self._sample, "none" if self._level else self.model.mean, self.model._mean_harmonics)

    def _scores_and_bread(self, *, leverage: bool) -> Sandwich:
        return self._estimator.sandwich(self._free, leverage=leverage)

    def _curvature(self, rows: Array) -> Array:
        """Feasible GLS is not at the likelihood's peak, and far from it if the data contradict the restrictions."""
        expected, bread = super()._curvature(rows), self._concentrated_bread
        if bread is None:
            return expected
        return np.minimum(np.einsum("ij,ij->i", rows @ bread, rows), _FLATTEST * expected)

    @cached_property
    def _concentrated_bread(self) -> Array | None:
        return self._estimator.concentrated_bread(self._free) if isinstance(self._estimator, FeasibleGLS) else None

    def _under(self, null: Null) -> tuple[Tangent, Array]:
        """A wide model is linearised at its estimates, as for the intervals, since a refit for each pair is slow."""
        if not (self._is_wide and null.linear):
            return super()._under(null)
        values, rows = self._linearise(null, self._free)
        if len(rows) > _FEW_RESTRICTIONS * len(self._free):
            return super()._under(null)
        directions = self._at_estimate.times(rows.T)
        expected = rows @ directions
        flatter = expected.trace() / self._curvature(rows).sum()
        return self._at_estimate.moved(-flatter * directions @ np.linalg.solve(expected, values)), rows

    @cached_property
    def _is_wide(self) -> bool:
        series, fewest = len(self._sample.names), min(len(r.y) for r in self._estimator.regressions)
        is_large = series > _WIDE and fewest >= _ROWS_PER_SERIES * series
        return is_large and self._linear and isinstance(self._estimator, FeasibleGLS)

    def _fit_under(self, null: Null) -> Array:
        free = self._nearest(null)
        if isinstance(self._estimator, Joint):
            free = self._estimator.climb(free, partial(self._linearise, null))
        if self.model.structure and (self._effects(free) < _VANISHED * self._effects(self._free)).any():
            raise InferenceError(NO_EFFECT)
        return free

    def _effects(self, free: Array) -> Array:
        """How far each free parameter moves `params`. A null holds only to rounding, so none is exactly zero there."""
        jacobian = self._expand(free)[1]
        assert jacobian is not None
        return np.abs(jacobian[: self._reported]).max(axis=0)

    def _tangent(self, free: Array) -> Tangent:
        return self._estimator.tangent(free, self._mean_leverage)

    @cached_property
    def _resid(self) -> Array:
        resid = np.full(self._sample.values.shape, np.nan)
        for regression, errors in zip(
            self._estimator.regressions, self._estimator.residuals(self._coefficients), strict=True
        ):
            resid[regression.rows] = errors
        return resid

    @property
    def _residual_df(self) -> int:
        return self.nobs * len(self._sample.names) - len(self._free)

    @cached_property
    def _residuals(self) -> Residuals:
        blocks = self._estimator.blocks(self._free)
        errors = [self._resid[regression.rows] for regression in self._estimator.regressions]
        sigma = np.array([e.T @ e / len(e) for e in errors])
        season, cycle = self._sample.season, self._sample.cycle
        return Residuals(
            self._resid, season, cycle, self.seasons, sigma, blocks, len(sigma), self._mean_leverage, slice(None)
        )

    @property
    def _numbers(self) -> dict[str, Any]:
        chosen = {"order": list(self.order), "harmonics": self.model.harmonics}
        return chosen | {"free": self._free.tolist(), "converged": self.converged}

    @property
    def _title(self) -> str:
        orders = str(self.order[0]) if len(set(self.order)) == 1 else ",".join(map(str, self.order))
        chosen = ""
        if isinstance(self.model.order, str):
            chosen = chosen_by(self.model.order.upper(), max(self.order), self.model._largest_order(self._sample))
        title = f"Periodic VAR({orders}){chosen}, period {self._sample.period}, of {', '.join(self._sample.names)}"
        return title + regressors_text(self._level) + harmonics_text(self._harmonics_by, self.model.harmonics)

    def _details(self) -> list[str]:
        return [
            f"{self.nobs} rows and {len(self._free)} free parameters, by {self._estimator.method}; scores by "
            f"{'row' if self._by_row else self._sample.cycle_name}.",
            self._condition(),
            *filter(None, [self._crowding]),
        ]

    @property
    def _crowding(self) -> str:
        """A sentence if free coefficients are too many for the data, because the series are."""
        series, is_free = len(self._sample.names), self.model.harmonics is None and self._reported <= len(self._free)
        fewest = min(self._estimator.regressions, key=lambda r: len(r.y) / max(r.order, 0.1))
        if not is_free or series < _MANY_SERIES or len(fewest.y) >= _ROWS_PER_COEFFICIENT * series * fewest.order:
            return ""
        shared = (
            "harmonics = 0 shares them among the seasons, and restrictions" if len(self.order) > 1 else "Restrictions"
        )
        return (
            f"There are more coefficients than the data can bear: each equation fits {series * fewest.order} to "
            f"{len(fewest.y)} rows of a season, so they are mostly noise. {shared}, a lower order or fewer series "
            "leave fewer."
        )
