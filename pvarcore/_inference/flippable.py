"""A fit under sign flips: which rows share a sign, the test of a hypothesis, and the table of coefficients."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pvarcore._errors import InferenceError, check_count, check_level
from pvarcore._inference import intervals, signs
from pvarcore._inference.estimates import EFFECTS, MEANS, Estimates
from pvarcore._inference.hypothesis import Hypothesis, Null
from pvarcore._inference.outcome import TestResult, together
from pvarcore._inference.sandwich import FEW_CYCLES
from pvarcore._inference.signflip import (
    UNITS_PER_RESTRICTION,
    Flips,
    contributions,
    flipped_pvalues,
    squared_sum,
    studentiser,
)
from pvarcore._inference.signs import Units
from pvarcore._inference.stationarity import rules_out_unit_root
from pvarcore._inference.tangent import Tangent
from pvarcore._inference.whiteness import drift_reach, moves_slowly
from pvarcore._tables import Columns, annotated
from pvarcore._types import Array, Ints, Mask, Seed

DRAWS = 999
_MANY_RESTRICTIONS = 0.125  # as a share of the fitted values
# The kinds of free parameter. Each has signs of its own, since their scores are correlated for different reasons.
_LAGS, _LEVEL, _SLOW, _VARIANCES = range(4)
_SLOW_REACH = 8  # rows
_NUMBERS_AT_A_TIME = 1 << 21
_MOST_WHOLES = 200  # among more blocks each has little leverage, and measuring it is slow


@dataclass(frozen=True, eq=False, repr=False)
class Flippable(Estimates):
    @abstractmethod
    def _tangent(self, free: Array) -> Tangent:
        """With the residuals, and the error covariances too, taken at `free`.

        Under a null, covariances from the unrestricted fit would favour the seasons in which the null fits worst.
        """

    @property
    def _in_mean(self) -> int:
        """How many of the free parameters, from the first, are not variances."""
        return len(self._free)

    @property
    def _caution(self) -> str:
        """Why no test of this fit can be relied on, if that is so."""
        return "" if self.converged else "The fit did not converge."

    def _score_test(
        self, hypothesis: Hypothesis, draws: int = DRAWS, seed: Seed = 0, *, block: int | None = None
    ) -> TestResult:
        (test,) = self._score_tests([hypothesis], draws, seed, block=block)
        if isinstance(test, InferenceError):
            raise test
        return test

    def _score_tests(
        self, hypotheses: Sequence[Hypothesis], draws: int = DRAWS, seed: Seed = 0, *, block: int | None = None
    ) -> list[TestResult | InferenceError]:
        """Each test, or why there is none. Those with the same units are flipped together, by the same signs."""
        check_count("draws", draws, 1)
        found: dict[int, TestResult | InferenceError] = {}
        waiting: dict[int, Flips] = {}
        held = 0
        for place, hypothesis in enumerate(hypotheses):
            try:
                if (other := self._that_has(hypothesis)) is not self:
                    found[place] = other._score_test(hypothesis, draws, seed, block=block)
                    continue
                waiting[place] = self._flips(hypothesis, block)
                held += waiting[place].corrected.size
            except InferenceError as error:
                found[place] = error.with_traceback(None)  # which would keep the test's arrays alive
            if held > _NUMBERS_AT_A_TIME:
                found |= self._flipped(waiting, draws, seed)
                waiting, held = {}, 0
        found |= self._flipped(waiting, draws, seed)
        return [found[place] for place in range(len(hypotheses))]

    def _flipped(self, waiting: dict[int, Flips], draws: int, seed: Seed) -> dict[int, TestResult]:
        found = {}
        for units in {id(flips.units): flips.units for flips in waiting.values()}.values():
            alike = {place: flips for place, flips in waiting.items() if flips.units is units}
            statistics, corrected = [f.statistic for f in alike.values()], [f.corrected for f in alike.values()]
            pvalues = flipped_pvalues(statistics, corrected, units, draws, seed).tolist()
            method = f"Sign-flip score test, {draws} draws, {units.text}"
            for (place, flips), pvalue in zip(alike.items(), pvalues, strict=True):
                caution = self._caution_for(units, draws, across=flips.across, slow=flips.slow)
                found[place] = TestResult(flips.statistic, flips.df, pvalue, flips.null, method, caution=caution)
        return found

    def _flips(self, hypothesis: Hypothesis, block: int | None) -> Flips:
        null = self._null(hypothesis)
        tangent, rows = self._under(null)
        kinds = self._kinds[rows.any(axis=0)]
        units = self._units(block, *kinds)
        parts = contributions(tangent, rows, units, evenly=self._are_many(len(rows)))
        statistic, corrected = self._measured(*parts, len(rows), units, block)
        across = bool(self._across[null.evaluate(self._estimates[0])[1].any(axis=0)].all())
        return Flips(statistic, corrected, len(rows), units, null.text, across, slow=_SLOW in kinds)

    def _under(self, null: Null) -> tuple[Tangent, Array]:
        """The model where the null holds, and the null's Jacobian there."""
        free = self._fit_under(null)
        return self._tangent(free), self._linearise(null, free)[1]

    def _are_many(self, restrictions: int) -> bool:
        return restrictions > _MANY_RESTRICTIONS * self.nobs * len(self._sample.names)

    def _measured(
        self, plain: Array, corrected: Array, df: int, units: Units, block: int | None
    ) -> tuple[float, Array]:
        """The statistic and the contributions to flip, by the better yardstick."""
        # Any yardstick that ignores the signs gives a valid test. The contributions' own covariance has more power
        # where it is well estimated, and elsewhere the iid one has.
        available = units.size if self._by_row else min(units.size, self._cycles_fitted)
        needed = 2 * df + 2 if units.halves else UNITS_PER_RESTRICTION * df
        own = studentiser(plain, df) if block or df == 1 or available >= needed else None
        if own is not None:
            return squared_sum(plain @ own), corrected @ own
        if block:
            raise InferenceError(
                f"The {units.size} signs to flip are too few, or their scores collinear, for {df} "
                "restrictions. Leave block out, so that the test chooses it."
            )
        return squared_sum(plain), corrected

    def _flipped_table(
        self, part: slice | Ints, level: float, draws: int, seed: Seed, block: int | None
    ) -> pd.DataFrame:
        return annotated(*self._flipped_figures(part, level, draws, seed, block), self._names.index[part])

    def _flipped_figures(
        self, part: slice | Ints, level: float, draws: int, seed: Seed, block: int | None
    ) -> tuple[Columns, dict[str, str]]:
        """Of this part of `_names`, with their method and caution. Each is adjusted within its family."""
        level, draws = check_level(level), check_count("draws", draws, 1)
        (estimates, jacobian), places = self._estimates, np.arange(len(self._names.keys))[part]
        if jacobian is None:
            kinds = self._kinds[places]
        else:
            kinds = np.where(jacobian[places] != 0, self._kinds, -1).max(axis=1, initial=-1)
        estimates = estimates[places]
        columns: dict[str, Any] = {
            "estimate": estimates,
            "std_error": np.zeros(len(places)),
            "statistic": np.nan,
            "pvalue": np.nan,
        }
        columns |= {"lower": estimates, "upper": estimates, "pvalue_holm": np.nan}
        cells = {name: np.broadcast_to(values, len(places)).copy() for name, values in columns.items()}
        families = self._families[places]
        for kind in np.unique(kinds[kinds >= 0]):
            chosen, units = kinds == kind, self._units(block, kind)
            lines = self._lines(places[chosen], units)
            found = intervals.invert(lines, estimates[chosen], families[chosen], level, units, draws, seed)
            for name, values in found.items():
                cells[name][chosen] = values
        # Effects of both speeds are one family, and the step-down saw each speed alone.
        if self._level and len(np.unique(self._are_slow[self._families == EFFECTS])) > 1:
            cells["pvalue_holm"][families == EFFECTS] = np.minimum(1, 2 * cells["pvalue_holm"][families == EFFECTS])
        cells["statistic"] = estimates / np.where(cells["std_error"] > 0, cells["std_error"], np.nan)
        is_level = len(kinds) and (families >= MEANS).all()
        units = self._units(block, kinds.min() if is_level else _LAGS)
        caution = self._caution_for(units, draws, across=bool(self._across[part].any()), slow=_SLOW in kinds)
        return cells, {"method": f"Sign-flip score test, {draws} draws, {units.text}", "caution": caution}

    def _lines(self, places: Ints, units: Units) -> intervals.Lines:
        """Of these places among `_names`."""
        jacobian = self._estimates[1]
        rows = (np.eye(len(self._free)) if jacobian is None else jacobian)[places]
        return intervals.lines(self._at_estimate, rows, self._curvature(rows), units)

    def _caution_for(self, units: Units, draws: int, *, across: bool, slow: bool) -> str:
        """`across` is for a verdict on whether one series predicts another, and `slow` for one on a slow regressor."""
        too_few = f"{draws} draws are too few to reject at 5%." * (draws < 20)
        return together(
            [units.caution, self._caution, self._spurious if across else "", self._wandering if slow else "", too_few]
        )

    def _curvature(self, rows: Array) -> Array:
        """The variance of `rows` @ estimate that the curvature of the fit's criterion implies."""
        return np.einsum("ij,ji->i", rows, self._at_estimate.times(rows.T))

    def _fit_under(self, null: Null) -> Array:
        """For a linear model, the restricted generalised least-squares fit."""
        return self._nearest(null)

    @cached_property
    def _at_estimate(self) -> Tangent:
        return self._tangent(self._free)

    @cached_property
    def _fitted_rows(self) -> Ints:
        return np.flatnonzero(~np.isnan(self._resid[:, 0]))

    @cached_property
    def _cycles_fitted(self) -> int:
        return len(signs.distinct(self._sample.cycle[self._fitted_rows]))

    @cached_property
    def _whitened(self) -> Array:
        """(rows, series) residuals with the identity as their covariance, and zeros where a row was not fitted."""
        series = len(self._sample.names)
        whitened = np.zeros((len(self._resid), series))
        for group in self._at_estimate.groups:
            whitened[group.rows] = group.errors[:, :series]
        return whitened

    @cached_property
    def _drift(self) -> int:
        return drift_reach(self._whitened, self._fitted_rows)

    @cached_property
    def _kinds(self) -> Ints:
        kinds = np.where(np.arange(len(self._free)) < self._in_mean, _LAGS, _VARIANCES)
        if level := self._level:
            slow = np.concatenate([np.zeros(level.form.basis.shape[1], bool), level.slow])
            kinds[self._in_level] = np.repeat(np.where(slow, _SLOW, _LEVEL), len(level.form.series))
        return kinds

    @property
    def _are_slow(self) -> Mask:
        """Which of `_names` are the coefficients of slow regressors."""
        jacobian, slow = self._estimates[1], self._kinds == _SLOW
        return slow if jacobian is None else np.count_nonzero(jacobian[:, slow], axis=1) > 0

    @cached_property
    def _reaches(self) -> tuple[int, ...]:
        """Over how many rows the scores of each kind of parameter are correlated."""
        if not len(self._free):
            return (self._drift,) * 4
        scores = np.hstack([block.scores for block in self._plain.blocks])
        scores = scores / (np.sqrt((scores**2).sum(axis=0)) + np.finfo(float).tiny)
        rows_each = 1 if self._by_row else self._sample.period

        def reach(kind: int) -> int:
            return rows_each * signs.reach_of(scores[:, self._kinds == kind]) if kind in self._kinds else 0

        lags, level = max(self._drift, reach(_LAGS)), reach(_LEVEL)
        # A correlation too faint to detect adds up over the length of a step, so its blocks are always long.
        slow = max(_SLOW_REACH, signs.reach_of(self._whitened)) if _SLOW in self._kinds else 0
        return lags, level, slow, max(lags, reach(_VARIANCES))

    @cached_property
    def _wandering(self) -> str:
        """Why a trend or a step may seem to matter when it does not."""
        radius = self._spectral_radius
        if radius is None or not rules_out_unit_root(radius, self._steps):
            return "A series that may have a unit root often seems to follow a trend, a step or any slow regressor."
        if moves_slowly(self._whitened):
            return (
                "The residuals move slowly, so the series may only seem to follow a trend, a step or a slow regressor. "
                "Raise the order, or add what the model lacks."
            )
        return ""

    @cached_property
    def _across(self) -> Mask:
        """Which of `_names` weigh one series' past in another's equation."""
        fields = self._names.fields
        return np.array(
            [fields[group][-1] == "regressor" and labels[-1] != labels[-2] for group, labels in self._names.keys],
            dtype=bool,
        )

    @cached_property
    def _spurious(self) -> str:
        """Why the series may seem to predict each other when they do not."""
        radius = self._spectral_radius
        if radius is not None and not rules_out_unit_root(radius, self._steps):
            return (
                "Series that may have unit roots often seem to predict each other. Difference them, or use the "
                "lag-augmented VAR."
            )
        if moves_slowly(self._whitened):
            terms = self._level.regressors.terms if self._level else None
            lacking = " or ".join(name for name in ("annual", "trend") if not getattr(terms, name, None))
            return (
                "The residuals move slowly, and series that share a slow movement seem to predict each other. "
                f"Add {lacking or 'what moves them, such as the weather or a step,'} to the model."
            )
        return ""

    @cached_property
    def _known_units(self) -> dict[tuple[int | None, ...], Units]:
        return {}

    def _units(self, block: int | None, *kinds: int) -> Units:
        """The same object for the same request, which is how tests know that they can share their signs."""
        key = (None if block is None else check_count("block", block, 1), *dict.fromkeys(kinds or [_LAGS]))
        if key not in self._known_units:
            self._known_units[key] = self._new_units(block, *kinds)
        return self._known_units[key]

    def _new_units(self, block: int | None, *kinds: int) -> Units:
        if block is None:
            kind = max(kinds, key=self._reaches.__getitem__, default=_LAGS)
            units = self._chosen_units(self._reaches[kind])
            units = units._replace(text=units.text.partition(",")[0], caution="") if kind == _SLOW else units
        else:
            units = self._blocks_of(int(block), by_row=self._by_row)
        is_long = (bool(units.halves) or (block or 1) > 1) and units.size <= _MOST_WHOLES
        return units._replace(as_wholes=is_long and bool({_LEVEL, _SLOW} & {*kinds}))

    def _chosen_units(self, reach: int) -> Units:
        sample, fitted = self._sample, self._fitted_rows
        if reach:
            return signs.outlasting(reach, sample.cycle, fitted, sample.cycle_name if sample.period > 1 else "row")
        return self._blocks_of(1, by_row=self._by_row or self._cycles_fitted < FEW_CYCLES)

    def _blocks_of(self, block: int, *, by_row: bool) -> Units:
        sample = self._sample
        if by_row or sample.period == 1:
            return signs.in_blocks(np.arange(len(sample.values)), self._fitted_rows, block, "row")
        return signs.in_blocks(sample.cycle, self._fitted_rows, block, sample.cycle_name)
