"""The specification of a periodic VAR."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from pvarcore._data.means import check_harmonics, seasonal_means
from pvarcore._data.sample import Data, Sample
from pvarcore._errors import ConvergenceWarning, SpecificationError, check_choice, check_count
from pvarcore._inference.criteria import check_order, check_selection
from pvarcore._inference.names import Names
from pvarcore._inference.restrictions import Restrictions, Structure
from pvarcore._pvar import selection
from pvarcore._pvar.design import coefficient_names, regressions
from pvarcore._pvar.estimators import Estimator, FeasibleGLS, MaximumLikelihood, Unrestricted
from pvarcore._pvar.result import PVARResult
from pvarcore._pvar.structure import Parametrisation, linear, smooth
from pvarcore._types import Array, frozen


@dataclass(frozen=True)
class PVAR:
    """The periodic vector autoregression y(t) = Σ ar[season, k] y(t−k) + e(t), with a covariance for each season.

    `period` is the number of seasons in a cycle. `order` is one number, one for each season, or "aic", "bic" or "hq". A
    criterion chooses each season's order up to `max_order`, or one for all with `common_order`. `mean` is "seasonal"
    (each season's sample mean is subtracted), "fourier" (a smooth mean with `mean_harmonics` is), "intercept" (one is
    fitted in each season) or "none".

    The fit is by least squares; under linear `restrictions`, by feasible GLS (Boubacar Maïnassara and Ursu, 2023); with
    Fourier `harmonics` or a `structure`, by conditional Gaussian maximum likelihood (Duchesne and Lafaye de Micheaux,
    2013).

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
    harmonics: int | None = None
    restrictions: Restrictions | None = None
    _: KW_ONLY
    structure: Structure | None = None
    mean_harmonics: int | None = None
    max_order: int | None = None
    common_order: bool = False

    def __post_init__(self) -> None:
        check_count("period", self.period, 1)
        object.__setattr__(self, "order", check_order("order", self.order, self.period, self.harmonics))
        check_choice("mean", self.mean, ("seasonal", "intercept", "none", "fourier"))
        check_harmonics(self.period, self.mean, self.harmonics, self.mean_harmonics)
        selected = isinstance(self.order, str)
        check_selection(selected, self.max_order, self.common_order)
        if selected and (self.restrictions is not None or self.structure):
            raise SpecificationError("Restrictions and structures refer to fixed lags. Give the order as a number.")
        if self.structure and (self.harmonics is not None or self.restrictions is not None):
            raise SpecificationError("A structure excludes harmonics and restrictions. Build them into its function.")

    def fit(self, y: Data, first_season: int = 1) -> PVARResult:
        """Fit to (rows, series) data `y` whose rows are consecutive seasons, with NaN for gaps.

        Dated rows take their seasons from the dates; others start in `first_season`.
        """
        sample, means = self._centre(y, first_season)
        chosen = self._criteria(sample, means).to_numpy().argmin(axis=1) if isinstance(self.order, str) else self.order
        estimator = self._estimator(sample, means, np.broadcast_to(chosen, self.period).tolist())
        free, converged = estimator.estimate()
        if not converged:
            message = (
                "The likelihood has not reached a maximum. Start the structure elsewhere, or use fewer parameters."
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self._result(sample, means, estimator, free, converged)

    def select_order(self, y: Data, first_season: int = 1) -> pd.DataFrame:
        """The criterion that `order` names, for each candidate order (columns) and season (rows); lowest wins.

        `y` and `first_season` are as in `fit`.
        """
        return self._criteria(*self._centre(y, first_season))

    def param_names(self, y: Data) -> list[str]:
        """The names of `params` for the data `y`, in the order that the matrices of `restrictions` follow."""
        if isinstance(self.order, str):
            raise SpecificationError("The names depend on the selected orders. Fit the model and read params.index.")
        sample = Sample.of(y, self.period)
        return list(self._coefficients(sample.seasons, sample.names).index)

    def _restore(self, y: Data, numbers: Mapping[str, Any]) -> PVARResult:
        """The result that had these `_numbers` on this data, without estimating again."""
        sample, means = self._centre(y, 1)
        estimator = self._estimator(sample, means, numbers["order"])
        return self._result(sample, means, estimator, np.array(numbers["free"]), numbers["converged"])

    def _widest_names(self, seasons: tuple[str, ...], series: tuple[str, ...]) -> Names:
        """Every name that a fit could have, for checking hypotheses and restrictions before there is data."""
        names = self._coefficients(seasons, series)
        mapping = self._mapping(names, self._widest_orders)
        return mapping.names if mapping else names

    @property
    def _widest_orders(self) -> tuple[int, ...]:
        order = (self.max_order or selection.MAX_ORDER) if isinstance(self.order, str) else self.order
        return tuple(np.broadcast_to(order, self.period).tolist())

    def _coefficients(self, seasons: tuple[str, ...], series: tuple[str, ...]) -> Names:
        return coefficient_names(seasons, series, self._widest_orders, self.mean == "intercept")

    def _centre(self, y: Data, first_season: int) -> tuple[Sample, Array]:
        sample = Sample.of(y, self.period, first_season)
        sample.check_varies()
        return sample, seasonal_means(sample, self.mean, self._mean_harmonics)

    @property
    def _mean_harmonics(self) -> int | None:
        return self.harmonics if self.mean_harmonics is None else self.mean_harmonics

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
            harmonics=self.harmonics,
            common=self.common_order or self.harmonics is not None,
        )

    def _mapping(self, names: Names, orders: tuple[int, ...]) -> Parametrisation | None:
        if self.structure:
            return smooth(names, self.structure, orders)
        if self.harmonics is None and self.restrictions is None:
            return None
        return linear(names, self.harmonics, self.restrictions)

    def _estimator(self, sample: Sample, means: Array, orders: Sequence[int]) -> Estimator:
        found = regressions(sample, means, orders, intercept=self.mean == "intercept")
        names = coefficient_names(sample.seasons, sample.names, tuple(orders), self.mean == "intercept")
        mapping = self._mapping(names, tuple(orders))
        if mapping is None:
            return Unrestricted(found, names)
        structured = self.structure or self.harmonics is not None
        return (MaximumLikelihood if structured else FeasibleGLS)(found, mapping.names, mapping)

    def _result(self, sample: Sample, means: Array, estimator: Estimator, free: Array, converged: bool) -> PVARResult:
        nobs = sum(len(regression.y) for regression in estimator.regressions)
        return PVARResult(self, frozen(means), estimator, _sample=sample, _free=free, nobs=nobs, converged=converged)
