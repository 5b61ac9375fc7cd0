"""A fitted periodic ARMA."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pvarcore._arma.form import VARIANCE
from pvarcore._arma.identifiability import Identifiability, report
from pvarcore._arma.information import information_per_cycle
from pvarcore._arma.likelihood import Innovations
from pvarcore._arma.result import ARMAResult
from pvarcore._data.means import mean_leverage, mean_terms
from pvarcore._errors import SpecificationError
from pvarcore._inference.criteria import chosen_by
from pvarcore._inference.level import regressors_text
from pvarcore._inference.longrun import Cov
from pvarcore._inference.outcome import TestResult
from pvarcore._inference.sandwich import FEW_CYCLES
from pvarcore._inference.smoothness import harmonics_text
from pvarcore._process.periodic import PeriodicProcess
from pvarcore._process.result import PeriodicResult
from pvarcore._types import Array, frozen

if TYPE_CHECKING:
    from pvarcore._arma.parma import PARMA


@dataclass(frozen=True, eq=False, repr=False)
class PARMAResult(ARMAResult, PeriodicResult):
    """`params` holds any intercept[season], then ar[season,lag], ma[season,lag] and sigma2[season].

    With regressors, mean[season,series] and exog[name,series] come first. `model` is the specification, with any chosen
    harmonics. `resid` are the one-step prediction errors, or under Whittle estimation those of the circular recursion.
    """

    model: "PARMA"

    @property
    def method(self) -> str:
        return self._likelihood.method

    @property
    def ar_order(self) -> tuple[int, ...]:
        """Each season's order, as given or as selected."""
        return self._form.ar

    @property
    def ma_order(self) -> tuple[int, ...]:
        return self._form.ma

    @property
    def sigma2(self) -> Array:
        """Each season's error variance."""
        return frozen(self._coefficients[:, VARIANCE])

    @cached_property
    def loglike(self) -> float:
        """The exact Gaussian log-likelihood of all the data at the estimates, whichever method found them."""
        sample = self._sample
        centred = sample.values[:, 0] - self.mean[sample.season]
        exact = (
            self._likelihood
            if self._level
            else replace(self._likelihood, method="exact", y=centred, regimes=sample.season)
        )
        point = exact.at(self._free)
        return -(point.deviance + int(exact.observed.sum()) * math.log(2 * math.pi)) / 2 if point else math.nan

    @cached_property
    def process(self) -> PeriodicProcess:
        labels: dict[str, Any] = {"names": self._sample.names, "seasons": self.seasons}
        return PeriodicProcess(self.ar, self.sigma2, ma=self.ma, mean=self.mean, intercept=self.intercept, **labels)

    def identifiability(self) -> Identifiability:
        """Conditions A1 to A5 at the estimates, for the model's orders."""
        return report(self._form, self._free, self.process)

    @cached_property
    def identified(self) -> bool | None:
        """False also when the fit is near a common factor, and None when the conditions are inconclusive."""
        return (
            False if self._doubt else {"identified": True, "not identified": False}.get(self.identifiability().verdict)
        )

    def equal_seasons(self, cov: Cov | None = None) -> TestResult:
        """Tests that the AR and MA coefficients are the same in all seasons, by `score_test` or else by `cov`."""
        if not self._questions():
            raise SpecificationError("This model has no seasons, or no coefficients, to compare.")
        return self._ready_made(self._all_equal(), cov, self._chosen_apart)

    @property
    def _parameter_count(self) -> int:
        return len(self._free) + mean_terms(self._sample.period, self._subtracted, self.model._mean_harmonics)

    @property
    def _subtracted(self) -> str:
        return "none" if self._level else self.model.mean

    @cached_property
    def _with_joint_means(self) -> "PARMAResult":
        model = replace(self.model, ar=self.ar_order, ma=self.ma_order, max_order=None, common_order=False)
        return model._fit(self._sample, "exact", model._level(self._sample, None, joint=True))

    @property
    def _by_row(self) -> bool:
        return self._sample.cycles < FEW_CYCLES

    @cached_property
    def _mean_leverage(self) -> Array:
        return mean_leverage(self._sample, self._subtracted, self.model._mean_harmonics)

    def _bread_and_iid(self, free: Array, point: Innovations) -> tuple[Array, Array]:
        """Theorem 3.2 of Sarnaglia et al. (2024): the variances' own variances allow for each season's kurtosis."""
        form, seasons, information = self._form, self._likelihood.regimes, point.information
        if self.method == "whittle" and not form.intercept:
            information[form.lagged, form.lagged] = self.nobs / len(form.labels) * information_per_cycle(form, free)
        second, fourth = (np.bincount(seasons, point.z**power) for power in (2, 4))
        excess = (np.bincount(seasons, self._likelihood.observed) * fourth / second**2 - 3)[seasons]
        meat = information + point.dlog.T @ (point.dlog * excess[:, None]) / 4
        if self._by_row and form.harmonics is not None:
            # With few cycles, shared coefficients also fit the noise in each season's variance. This is that curvature.
            cross = point.dlog.T @ (point.dz * point.z[:, None])
            information = information - cross - cross.T
        bread = self._invert(information)
        return bread, bread @ meat @ bread

    @property
    def _title(self) -> str:
        settings = ((self.model.ar, self.ar_order), (self.model.ma, self.ma_order))
        largest = max((max(orders) for setting, orders in settings if isinstance(setting, str)), default=0)
        chosen = "".join(chosen_by(name.upper(), largest, self.model._largest_order) for name in self.model._criteria)
        title = (
            f"Periodic ARMA({self._orders_text()}){chosen}, period {self._sample.period}, of {self._sample.names[0]}"
        )
        return title + regressors_text(self._level) + harmonics_text(self._harmonics_by, self.model.harmonics)

    def _details(self) -> list[str]:
        method = "Whittle's criterion" if self.method == "whittle" else "exact maximum likelihood"
        verdict = self._doubt or str(self.identifiability()).splitlines()[0]
        return [
            f"{self.nobs} rows and {len(self._free)} free parameters, by {method}; scores by "
            f"{'row' if self._by_row else self._sample.cycle_name}. Log-likelihood {self.loglike:.2f}.",
            verdict,
            self._condition(),
        ]
