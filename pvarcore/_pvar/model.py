"""The specification of a periodic VAR."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pvarcore._data.means import check_harmonics, seasonal_means
from pvarcore._data.sample import Data, Sample
from pvarcore._data.terms import Terms
from pvarcore._errors import ConvergenceWarning, SpecificationError, check_choice, check_count
from pvarcore._inference.criteria import check_order, check_selection
from pvarcore._inference.level import Level, seasonal_form, seasonal_level
from pvarcore._inference.names import Names
from pvarcore._inference.restrictions import Restrictions, Structure
from pvarcore._inference.smoothness import best_harmonics
from pvarcore._pvar import selection
from pvarcore._pvar.design import centred_designs, coefficient_names
from pvarcore._pvar.estimators import Estimator, FeasibleGLS, MaximumLikelihood, Unrestricted
from pvarcore._pvar.joint import Joint
from pvarcore._pvar.result import PVARResult
from pvarcore._pvar.structure import Parametrisation, linear, smooth
from pvarcore._types import Array, frozen


@dataclass(frozen=True)
class PVAR(Terms):
    """The periodic vector autoregression y(t) = Σ ar[season, k] y(t−k) + e(t), with a covariance for each season.

    `period` is the number of seasons in a cycle. `order` is one number, one for each season, or "aic", "bic" or "hq". A
    criterion chooses each season's order up to `max_order`, or one for all with `common_order`. `mean` is "seasonal"
    (each season's sample mean is subtracted), "fourier" (a smooth mean with `mean_harmonics` is), "intercept" (one is
    fitted in each season), "joint" (the means are parameters) or "none".

    Regressors make it y(t) = mean[season] + x(t)′β + u(t), where u is the autoregression, all by maximum likelihood.
    `annual` is a number of harmonics of the year, and `trend` a linear one, per year. `holidays` is {"country": "GB",
    "subdivision": "ENG"} or {"exchange": "XNYS"}. `weekdays` sets each day against Monday, for data within the day.
    `steps` names dates from which the level shifts. Others are given to `fit`.

    The fit is by least squares; under linear `restrictions`, by feasible GLS (Boubacar Maïnassara and Ursu, 2023); with
    Fourier `harmonics` or a `structure`, by conditional Gaussian maximum likelihood (Duchesne and Lafaye de Micheaux,
    2013). `harmonics` may be a criterion too, which chooses from 0, for no seasons in the coefficients, to free.

    >>> from pvarcore import PVAR, PeriodicProcess
    >>> y = PeriodicProcess(ar=[0.6, -0.3], sigma=[1, 2]).simulate(5000, seed=1, noise="garch")
    >>> fit = PVAR(period=2, order=1).fit(y)
    >>> fit.params.round(1).to_dict()
    {'ar[1,1,y1,y1]': 0.6, 'ar[2,1,y1,y1]': -0.3}
    >>> fit.equal_seasons().pvalue
    0.001
    """

    period: int
    order: int | Sequence[int] | str = 1
    mean: str = "seasonal"
    harmonics: int | str | None = None
    restrictions: Restrictions | None = None
    _: KW_ONLY
    structure: Structure | None = None
    mean_harmonics: int | None = None
    max_order: int | None = None
    common_order: bool = False

    def __post_init__(self) -> None:
        check_count("period", self.period, 1)
        object.__setattr__(self, "order", check_order("order", self.order, self.period, self.harmonics))
        check_choice("mean", self.mean, ("seasonal", "intercept", "none", "fourier", "joint"))
        self._check_terms()
        check_harmonics(self.period, self.mean, self.harmonics, self.mean_harmonics)
        selected = isinstance(self.order, str)
        check_selection(selected, self.max_order, self.common_order)
        if selected and (self.restrictions is not None or self.structure):
            raise SpecificationError("Restrictions and structures refer to fixed lags. Give the order as a number.")
        if self.structure and (self.harmonics is not None or self.restrictions is not None):
            raise SpecificationError("A structure excludes harmonics and restrictions. Build them into its function.")
        if isinstance(self.harmonics, str) and self.restrictions is not None:
            raise SpecificationError("Restrictions refer to a fixed model. Give harmonics as a number.")

    def fit(self, y: Data, first_season: int = 1, *, exog: Data | None = None) -> PVARResult:
        """Fit to (rows, series) data `y` whose rows are consecutive seasons, with NaN for gaps.

        Dated rows take their seasons from the dates; others start in `first_season`. `exog` holds regressors, matched
        by date if both are dated. A gap in one is a gap.
        """
        sample = Sample.of(y, self.period, first_season)
        level = self._level(sample, exog)
        if not isinstance(self.harmonics, str):
            return self._fit(sample, level)
        # Orders first, so that every candidate is fitted to the same rows.
        orders = replace(self, harmonics=0)._orders(*self._centre(sample, level))
        fixed = replace(self, order=orders, max_order=None, common_order=False)
        return best_harmonics(
            lambda each: replace(fixed, harmonics=each)._fit(sample, level), self.period, self.harmonics
        )

    def _fit(self, sample: Sample, level: Level | None) -> PVARResult:
        sample.check_varies()
        orders = self._orders(*self._centre(sample, level)) if isinstance(self.order, str) else self._widest_orders
        sample, estimator = self._estimator(sample, level, orders)
        free, converged = estimator.estimate()
        if not converged:
            remedy = "Start the structure elsewhere" if self.structure else "Difference a series near a unit root"
            message = f"The likelihood has not reached a maximum. {remedy}, or use fewer parameters."
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        return self._result(sample, level, estimator, free, converged)

    def select_order(self, y: Data, first_season: int = 1, *, exog: Data | None = None) -> pd.DataFrame:
        """The criterion that `order` names, for each candidate order (columns) and season (rows); lowest wins.

        `y`, `first_season` and `exog` are as in `fit`. Regressors are taken out beforehand, by least squares.
        """
        sample = Sample.of(y, self.period, first_season)
        return self._criteria(*self._centre(sample, self._level(sample, exog)))

    def param_names(self, y: Data) -> list[str]:
        """The names of `params` for the data `y`, in the order that the matrices of `restrictions` follow."""
        if isinstance(self.order, str):
            raise SpecificationError("The names depend on the selected orders. Fit the model and read params.index.")
        sample = Sample.of(y, self.period)
        return list(self._coefficients(sample.seasons, sample.names).index)

    def _restore(self, y: Data, exog: Data | None, numbers: Mapping[str, Any]) -> PVARResult:
        """The result that had these `_numbers` on this data, without estimating again."""
        model, sample = self, Sample.of(y, self.period)
        if criterion := self.harmonics if isinstance(self.harmonics, str) else "":
            model = replace(
                self, order=numbers["order"], harmonics=numbers["harmonics"], max_order=None, common_order=False
            )
        level = model._level(sample, exog)
        sample, estimator = model._estimator(sample, level, numbers["order"])
        fit = model._result(sample, level, estimator, np.array(numbers["free"]), numbers["converged"])
        return replace(fit, _harmonics_by=criterion)

    def _widest_names(self, seasons: tuple[str, ...], series: tuple[str, ...], exog: tuple[str, ...]) -> Names:
        """Every name that a fit could have, for checking hypotheses and restrictions before there is data."""
        names = self._coefficients(seasons, series)
        mapping, regressors = self._mapping(names, self._widest_orders), (*self._term_names, *exog)
        names = mapping.names if mapping else names
        if not regressors and self.mean in ("intercept", "none"):
            return names
        return seasonal_form(self.mean, self._mean_harmonics, seasons, series, regressors).among(names, 0)

    @property
    def _widest_orders(self) -> tuple[int, ...]:
        order = (self.max_order or selection.MAX_ORDER) if isinstance(self.order, str) else self.order
        return (order,) * self.period if isinstance(order, int) else tuple(order)

    def _coefficients(self, seasons: tuple[str, ...], series: tuple[str, ...]) -> Names:
        return coefficient_names(seasons, series, self._widest_orders, self.mean == "intercept")

    def _level(self, sample: Sample, exog: Data | None, *, joint: bool = False) -> Level | None:
        """None if the means are subtracted beforehand."""
        if not (joint or self.mean == "joint" or self._term_names or exog is not None):
            return None
        return seasonal_level(self, self.mean, self._mean_harmonics, sample, exog)

    def _centre(self, sample: Sample, level: Level | None) -> tuple[Sample, Array]:
        """A sample, and the means that leave its errors."""
        sample.check_varies()
        if level is None:
            return sample, self._means(sample)
        errors = sample.values - level.fitted(level.least_squares(sample.values))
        return replace(sample, values=errors), np.zeros((self.period, len(sample.names)))

    def _orders(self, sample: Sample, means: Array) -> tuple[int, ...]:
        chosen = self._criteria(sample, means).to_numpy().argmin(axis=1) if isinstance(self.order, str) else self.order
        return tuple(np.broadcast_to(chosen, self.period).tolist())

    @property
    def _harmonics(self) -> int | None:
        """Before a criterion has chosen, the coefficients are free."""
        return None if isinstance(self.harmonics, str) else self.harmonics

    @property
    def _mean_harmonics(self) -> int | None:
        return self._harmonics if self.mean_harmonics is None else self.mean_harmonics

    def _largest_order(self, sample: Sample) -> int:
        return self.max_order or selection.default_max_order(sample)

    def _criteria(self, sample: Sample, means: Array) -> pd.DataFrame:
        if not isinstance(self.order, str):
            raise SpecificationError('Selection needs a criterion as the order, such as order="bic".')
        return selection.criteria(
            sample,
            means,
            self.order,
            self._largest_order(sample),
            intercept=self.mean == "intercept",
            harmonics=self._harmonics,
            common=self.common_order or self.harmonics is not None,
        )

    def _mapping(self, names: Names, orders: tuple[int, ...]) -> Parametrisation | None:
        if self.structure:
            return smooth(names, self.structure, orders)
        if self._harmonics is None and self.restrictions is None:
            return None
        return linear(names, self._harmonics, self.restrictions)

    def _estimator(self, sample: Sample, level: Level | None, orders: Sequence[int]) -> tuple[Sample, Estimator]:
        names = coefficient_names(sample.seasons, sample.names, tuple(orders), self.mean == "intercept")
        mapping = self._mapping(names, tuple(orders))
        if level:
            sample = level.masked(sample)
            return sample, Joint.of(sample, level, orders, names, mapping)
        found = centred_designs(sample, self._means(sample), orders, intercept=self.mean == "intercept")
        if mapping is None:
            return sample, Unrestricted(found, names)
        structured = self.structure or self.harmonics is not None
        return sample, (MaximumLikelihood if structured else FeasibleGLS)(found, mapping.names, mapping)

    def _means(self, sample: Sample) -> Array:
        return seasonal_means(sample, self.mean, self._mean_harmonics)

    def _result(
        self, sample: Sample, level: Level | None, estimator: Estimator, free: Array, converged: bool
    ) -> PVARResult:
        nobs = sum(sum(design.rows.tolist()) for design in estimator.designs)
        means = level.form.split(free[len(free) - level.form.size :])[0] if level else self._means(sample)
        return PVARResult(
            self, frozen(means), estimator, _sample=sample, _free=free, nobs=nobs, converged=converged, _level=level
        )
