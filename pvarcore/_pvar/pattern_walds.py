"""Wald tests of a PVAR's patterns. A family of them shares each season's long-run covariance."""

from dataclasses import dataclass, field

import numpy as np

from pvarcore._inference import wald
from pvarcore._inference.bandwidth import DATA_RULES
from pvarcore._inference.kronecker import Identity, Linear
from pvarcore._inference.longrun import HAC, LongRun, Spectral
from pvarcore._inference.sandwich import IID, Sandwich
from pvarcore._pvar.patterns import Pattern, Patterns
from pvarcore._types import Array


@dataclass(frozen=True, eq=False)
class PatternWalds:
    """`plain` is the sandwich without a leverage correction."""

    patterns: Patterns
    plain: Sandwich
    _long_runs: dict[HAC | Spectral, dict[int, LongRun]] = field(default_factory=dict)

    def statistic(
        self, pattern: Pattern, null: str, estimator: HAC | Spectral | None, sandwich: Sandwich
    ) -> wald.Statistic | None:
        """None where only the general test will do. `sandwich` is the one that the estimator asks for."""
        sample, seasons = self.patterns.regressions[0].sample, list(pattern.columns)
        df = pattern.size(len(sample.names))
        if estimator is None:
            distance = self.patterns.distance(pattern)
            return wald.Statistic(float(distance @ distance), df, null, IID, None)
        too_many = df > sample.cycles
        # A bandwidth from the data depends on how the restrictions are written.
        is_tuned = isinstance(estimator, HAC) and estimator.bandwidth in DATA_RULES and len(seasons) > 1
        if (pattern.tied or is_tuned) and not too_many:
            return None
        if len(seasons) == 1:
            long_run, where = self._within(pattern, estimator, sandwich), f" in season {sample.seasons[seasons[0]]}"
        else:
            rows: Linear = np.eye(1, df) if too_many else Identity()  # a refusal needs only the estimator's settings
            long_run, where = estimator._estimate(self._influence(pattern, sandwich)[:, :df], rows), ""
        value = None if too_many else wald.quadratic_form(self.patterns.distance(pattern), long_run.covariance())
        if value is None:
            raise wald.singular(df, where, long_run.settings)
        level = wald.robust_level(self._influence(pattern, self.plain), long_run.smoothing)
        return wald.Statistic(value, df, null, long_run.settings, level)

    def _block(self, season: int) -> int:
        """A season without coefficients has none."""
        return sum(bool(len(own)) for own in self.patterns.params[:season])

    def _influence(self, pattern: Pattern, sandwich: Sandwich) -> Array:
        influences = sandwich.influences
        return np.hstack([self.patterns.standardised(pattern, s, influences[self._block(s)]) for s in pattern.columns])

    def _within(self, pattern: Pattern, estimator: HAC | Spectral, sandwich: Sandwich) -> LongRun:
        (season,) = pattern.columns
        if estimator not in self._long_runs:
            self._long_runs.clear()  # they are as large as the scores, so only the latest are kept
        known = self._long_runs.setdefault(estimator, {})
        if season not in known:
            block = sandwich.blocks[self._block(season)]
            known[season] = estimator._estimate(block.scores, block.bread, block.span)
        whole = known[season]
        left = self.patterns.standardised(pattern, season, whole.left)
        right = left if whole.left is whole.right else self.patterns.standardised(pattern, season, whole.right)
        return whole._replace(left=left, right=right)
