"""The specification of an ARMA with observed regimes."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pvarcore._arma import estimate, regime_means
from pvarcore._arma.form import Form
from pvarcore._arma.likelihood import Likelihood
from pvarcore._arma.regime_process import label_text
from pvarcore._arma.regime_result import RegimeARMAResult, aligned
from pvarcore._arma.requirements import check_sizes
from pvarcore._data.regressors import Regressors
from pvarcore._data.sample import Data, Sample, single_series
from pvarcore._data.terms import Terms
from pvarcore._errors import DataError, check_choice, check_count
from pvarcore._inference.level import Level, LevelForm
from pvarcore._inference.outcome import together, warn_of


@dataclass(frozen=True)
class RegimeARMA(Terms):
    """y(t) = Σ ar[regime, k] y(t−k) + e(t) + Σ ma[regime, k] e(t−k), with the observed regime of t and one variance.

    `ar` and `ma` are the orders, which the regimes share. The fit is by least squares (Boubacar Maïnassara and
    Rabehasaina, 2020). `mean` says how the regimes move the level:

    - "auto" fits an intercept in each regime, and a mean for each as well if the level jumps with the regime. Neither
      is among `params`.
    - "intercept" fits the intercepts alone, and reports them.
    - "regime" subtracts each regime's sample mean. That is right only if the regimes are independent of the series and
      the level jumps at once, and it warns where the data say otherwise.
    - "none" takes the mean as zero.

    `annual`, `trend`, `holidays`, `weekdays` and `steps` add regressors, as in `PVAR`. The ARMA is then that of
    y(t) − x(t)′β, and "regime" estimates the means with the rest.

    >>> from pvarcore import RegimeARMA, RegimeProcess
    >>> days = (["working"] * 5 + ["off"] * 2) * 2000
    >>> y = RegimeProcess(ar=[0.2, 0.7], regimes=["off", "working"]).simulate(days, seed=1)
    >>> RegimeARMA(ar=1, ma=0).fit(y, days).params.round(1).to_dict()
    {'ar[off,1]': 0.2, 'ar[working,1]': 0.7}
    """

    ar: int = 1
    ma: int = 1
    mean: str = "auto"

    def __post_init__(self) -> None:
        check_count("ar", self.ar)
        check_count("ma", self.ma)
        check_choice("mean", self.mean, ("auto", "regime", "intercept", "none"))
        self._check_terms()

    def fit(self, y: Data, regimes: Iterable[Hashable], *, exog: Data | None = None) -> RegimeARMAResult:
        """Fit to one series `y`, with a label in `regimes` for each of its rows, by date if both are dated.

        Errors after a gap (NaN) are weighted by their variance. With intercepts, the first values after rows of unknown
        regime serve only as lags. `exog` holds regressors, as in `PVAR.fit`.
        """
        sample, raw, level = self._prepare(y, regimes, exog)
        subtracts = self.mean in ("auto", "regime") and level is None
        if self.mean == "auto" and raw.form.intercept:
            means, solution = regime_means.fit_with_means(raw)
        else:
            means = regime_means.sample_means(raw) * subtracts
            solution = estimate.estimate(regime_means.centred(raw, means))
        likelihood = regime_means.centred(raw, means)
        doubt = estimate.doubt(likelihood, solution)
        estimate.warn(solution.converged, doubt)
        unsafe = (
            regime_means.harm_of_subtracting(raw, solution) if self.mean == "regime" and subtracts and not doubt else ""
        )
        unsafe = together([unsafe, regime_means.chosen_by_the_value(raw)])
        warn_of(unsafe)
        numbers = {"free": solution.free, "converged": solution.converged, "doubt": doubt, "unsafe": unsafe}
        return RegimeARMAResult._of(self, sample, means, likelihood, numbers, np.arange(len(raw.y)), level)

    def _restore(
        self, y: Data, regimes: Iterable[Hashable], exog: Data | None, numbers: Mapping[str, Any]
    ) -> RegimeARMAResult:
        sample, raw, level = self._prepare(y, regimes, exog)
        means = np.array(numbers["means"]) * (level is None or not level.form.basis.size)
        likelihood = regime_means.centred(raw, means)
        return RegimeARMAResult._of(self, sample, means, likelihood, numbers, np.arange(len(raw.y)), level)

    def _form(self, labels: tuple[str, ...], level: LevelForm | None = None) -> Form:
        """As `params` has it."""
        orders = (self.ar,) * len(labels), (self.ma,) * len(labels)
        return Form("regime", labels, *orders, self.mean == "intercept", level=level)

    def _level_form(self, labels: tuple[str, ...], series: tuple[str, ...], regressors: tuple[str, ...]) -> LevelForm:
        has_means = self.mean == "regime" or (self.mean == "auto" and len(labels) == 1)
        return LevelForm(labels, np.eye(len(labels), len(labels) * has_means), regressors, series, "regime")

    def _prepare(
        self, y: Data, regimes: Iterable[Hashable], exog: Data | None
    ) -> tuple[Sample, Likelihood, Level | None]:
        """The likelihood is that of the series as it is."""
        sample = single_series(Sample.of(y, 1), "RegimeARMA")
        given, known = aligned(sample, regimes)
        try:
            codes, distinct = pd.factorize(given.astype(object) if given.dtype == "category" else given, sort=True)
        except TypeError:
            raise DataError("The regimes' labels cannot be sorted. Make them all text, or all numbers.") from None
        labels, codes, level = tuple(map(label_text, distinct)), codes.astype(np.int64), None
        if self._term_names or exog is not None:
            regressors = Regressors.of(self, exog, sample)
            level = Level.of(sample, regressors, self._level_form(labels, sample.names, regressors.names), codes)
            level.check(None if self.mean == "none" else np.eye(len(labels)))
            sample = level.masked(sample)
        form, design = self._form(labels, level.form if level else None), level.design if level else None
        likelihood = Likelihood(form, "least-squares", sample.values[:, 0].copy(), codes, design=design)
        check_sizes(likelihood, "Too few observations")
        if self.mean == "auto" and len(distinct) > 1:  # with one regime, the sample mean does no harm
            likelihood = replace(likelihood, form=replace(form, intercept=True))
        if likelihood.form.intercept and len(distinct) > 1 and not known.all():
            # A prediction across rows of unknown regime would add up the wrong intercepts.
            skipped = np.convolve(~known, np.ones(self.ar + self.ma + 1))[: len(known)] > 0
            likelihood = replace(likelihood, skipped=skipped)
            check_sizes(likelihood, "Too few observations")
        return sample, likelihood, level
