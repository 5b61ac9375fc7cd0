"""The specification of a periodic ARMA."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from pvarcore._arma import estimate
from pvarcore._arma.form import Form
from pvarcore._arma.likelihood import Likelihood
from pvarcore._arma.parma_result import PARMAResult
from pvarcore._arma.requirements import check_sizes
from pvarcore._data.joins import harm_of_joins
from pvarcore._data.means import check_harmonics, seasonal_means
from pvarcore._data.sample import Data, Sample, single_series
from pvarcore._data.terms import Terms
from pvarcore._errors import DataError, SpecificationError, check_choice, check_count
from pvarcore._inference.criteria import check_order, check_selection
from pvarcore._inference.level import Level, LevelForm, seasonal_level
from pvarcore._inference.outcome import warn_of
from pvarcore._inference.smoothness import best_harmonics
from pvarcore._types import Array, Ints


@dataclass(frozen=True)
class PARMA(Terms):
    """The periodic ARMA y(t) = Σ ar[season, k] y(t−k) + e(t) + Σ ma[season, k] e(t−k), with a variance for each season.

    `ar` and `ma` are each one order, one for each season, or "aic", "bic" or "hq". `period`, `mean`, `mean_harmonics`,
    `max_order` and `common_order` are as in `PVAR`. `harmonics` makes the AR and MA coefficients Fourier series, and
    may be a criterion. `annual`, `trend`, `holidays`, `weekdays` and `steps` add regressors, as in `PVAR`.
    Sarnaglia et al. (2024) put the AR terms on the left, so their φ is −ar.

    >>> from pvarcore import PARMA, PeriodicProcess
    >>> y = PeriodicProcess(ar=[0.8, 0.5], sigma=[1, 2], ma=[0.4, 0.0]).simulate(20_000, seed=1)
    >>> fit = PARMA(period=2, ar=1, ma=[1, 0]).fit(y)
    >>> fit.params.round(1).to_dict()
    {'ar[1,1]': 0.8, 'ar[2,1]': 0.5, 'ma[1,1]': 0.4, 'sigma2[1]': 1.0, 'sigma2[2]': 2.0}
    """

    period: int
    ar: int | Sequence[int] | str = 1
    ma: int | Sequence[int] | str = 1
    mean: str = "seasonal"
    harmonics: int | str | None = None
    _: KW_ONLY
    mean_harmonics: int | None = None
    max_order: int | None = None
    common_order: bool = False

    def __post_init__(self) -> None:
        check_count("period", self.period, 1)
        for name in ("ar", "ma"):
            object.__setattr__(self, name, check_order(name, getattr(self, name), self.period, self.harmonics))
        check_choice("mean", self.mean, ("seasonal", "intercept", "none", "fourier", "joint"))
        self._check_terms()
        check_harmonics(self.period, self.mean, self.harmonics, self.mean_harmonics)
        check_selection(bool(self._criteria), self.max_order, self.common_order)
        if len(self._criteria) > 1:
            raise SpecificationError(f"ar and ma must be chosen by the same criterion, not {self.ar} and {self.ma}.")

    def fit(self, y: Data, method: str = "exact", first_season: int = 1, *, exog: Data | None = None) -> PARMAResult:
        """Fit to one series `y` whose rows are consecutive seasons, keeping it causal and invertible.

        Undated rows start in `first_season`. The `method` "exact" maximises the Gaussian likelihood, gaps (NaN)
        included. "whittle" is faster, takes no gaps, and uses as many whole cycles as there are from the first value
        on. It joins those around a removed one, and warns if that matters. `exog` holds regressors, as in `PVAR.fit`.
        """
        sample = single_series(Sample.of(y, self.period, first_season), "PARMA")
        level = self._level(sample, exog)
        if not isinstance(self.harmonics, str):
            return self._fit(sample, method, level)
        return best_harmonics(
            lambda each: replace(self, harmonics=each)._fit(sample, method, level), self.period, self.harmonics
        )

    def _fit(self, sample: Sample, method: str, level: Level | None) -> PARMAResult:
        sample, means, likelihood, rows = self._prepare(sample, method, level)
        if self._criteria:
            chosen = (isinstance(self.ar, str), isinstance(self.ma, str))
            common = self.common_order or self.harmonics is not None
            likelihood, solution = estimate.select(likelihood, min(self._criteria), chosen, common=common)
        else:
            solution = estimate.estimate(likelihood)
        doubt = estimate.doubt(likelihood, solution)
        estimate.warn(solution.converged, doubt)
        free = solution.free.copy()
        if method == "whittle" and (point := likelihood.at(free)):  # the variances have a closed form
            squares = np.bincount(likelihood.regimes, point.z**2) / (len(point.z) // self.period)
            free[likelihood.form.in_mean :] *= squares
        harm = harm_of_joins(likelihood.y[:, None], rows + sample.first, self.period)
        unsafe = harm and f'{harm} method="exact" treats the breaks as gaps.'
        warn_of(unsafe)
        numbers = {"free": free, "converged": solution.converged, "doubt": doubt, "unsafe": unsafe}
        return PARMAResult._of(self, sample, means, likelihood, numbers, rows, level)

    def _restore(self, y: Data, method: str, exog: Data | None, numbers: Mapping[str, Any]) -> PARMAResult:
        criterion = self.harmonics if isinstance(self.harmonics, str) else ""
        model, sample = replace(self, harmonics=numbers["harmonics"]), Sample.of(y, self.period)
        level = model._level(sample, exog)
        sample, means, likelihood, rows = model._prepare(sample, method, level)
        form = replace(likelihood.form, ar=tuple(numbers["ar"]), ma=tuple(numbers["ma"]))
        fit = PARMAResult._of(model, sample, means, replace(likelihood, form=form), numbers, rows, level)
        return replace(fit, _harmonics_by=criterion)

    @property
    def _criteria(self) -> set[str]:
        return {order for order in (self.ar, self.ma) if isinstance(order, str)}

    @property
    def _largest_order(self) -> int:
        return self.max_order or estimate.MAX_ORDER

    @property
    def _mean_harmonics(self) -> int | None:
        return self._harmonics if self.mean_harmonics is None else self.mean_harmonics

    @property
    def _harmonics(self) -> int | None:
        """Before a criterion has chosen, the coefficients are free."""
        return None if isinstance(self.harmonics, str) else self.harmonics

    def _level(self, sample: Sample, exog: Data | None, *, joint: bool = False) -> Level | None:
        """None if the means are subtracted beforehand."""
        if not (joint or self.mean == "joint" or self._term_names or exog is not None):
            return None
        return seasonal_level(self, self.mean, self._mean_harmonics, sample, exog)

    def _widest(self, seasons: tuple[str, ...], level: LevelForm | None = None) -> Form:
        tops = (self._largest_order if isinstance(o, str) else o for o in (self.ar, self.ma))
        ar, ma = (tuple(np.broadcast_to(top, self.period).tolist()) for top in tops)
        return Form("season", seasons, ar, ma, self.mean == "intercept", self._harmonics, level)

    def _prepare(self, sample: Sample, method: str, level: Level | None) -> tuple[Sample, Array, Likelihood, Ints]:
        check_choice("method", method, ("exact", "whittle"))
        if level and method == "whittle":
            raise SpecificationError(
                'Whittle\'s criterion has no level to estimate. With regressors, use method="exact".'
            )
        sample = level.masked(sample) if level else sample
        means = seasonal_means(sample, "none" if level else self.mean, self._mean_harmonics)
        centred = sample.values[:, 0] - means[sample.season, 0]
        rows = _whole_cycles(sample) if method == "whittle" else np.arange(len(centred))
        form, design = self._widest(sample.seasons, level.form if level else None), level.design if level else None
        likelihood = Likelihood(form, method, centred[rows], sample.season[rows], design=design)
        check_sizes(likelihood, f"Too few {sample.cycle_name}s")
        return sample, means[:, 0], likelihood, rows


def _whole_cycles(sample: Sample) -> Ints:
    """The rows for Whittle's criterion: as many whole cycles as were given, from the first value on."""
    given = sample.given.rows
    seen = np.flatnonzero(~np.isnan(sample.values[given, 0]))
    if gaps := seen[-1] + 1 - seen[0] - len(seen):
        raise DataError(
            f"Whittle estimation takes no gaps, and {sample.names[0]} has {gaps}, the first at "
            f"{sample.index[given[seen[(np.diff(seen) > 1).argmax()] + 1]]}. "
            'Use method="exact", or drop incomplete cycles.'
        )
    return given[seen[: len(seen) // sample.period * sample.period]]
