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
from pvarcore._data.sample import Data, Sample, single_series
from pvarcore._errors import DataError, check_choice, check_count
from pvarcore._inference.outcome import together, warn_of


@dataclass(frozen=True)
class RegimeARMA:
    """y(t) = Σ ar[regime, k] y(t−k) + e(t) + Σ ma[regime, k] e(t−k), with the observed regime of t and one variance.

    `ar` and `ma` are the orders, which the regimes share. The fit is by least squares (Boubacar Maïnassara and
    Rabehasaina, 2020). `mean` says how the regimes move the level:

    - "auto" fits an intercept in each regime, and a mean for each as well if the level jumps with the regime. Neither
      is among `params`.
    - "intercept" fits the intercepts alone, and reports them.
    - "regime" subtracts each regime's sample mean. That is right only if the regimes are independent of the series and
      the level jumps at once, and it warns where the data say otherwise.
    - "none" takes the mean as zero.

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

    def fit(self, y: Data, regimes: Iterable[Hashable]) -> RegimeARMAResult:
        """Fit to one series `y`, with a label in `regimes` for each of its rows, by date if both are dated.

        Errors after a gap (NaN) are weighted by their variance. With intercepts, the first values after rows of unknown
        regime serve only as lags.
        """
        sample, raw = self._prepare(y, regimes)
        if self.mean == "auto" and raw.form.intercept:
            means, solution = regime_means.fit_with_means(raw)
        else:
            means = regime_means.sample_means(raw) * (self.mean in ("auto", "regime"))
            solution = estimate.estimate(regime_means.centred(raw, means))
        likelihood = regime_means.centred(raw, means)
        doubt = estimate.doubt(likelihood, solution)
        estimate.warn(solution.converged, doubt)
        unsafe = regime_means.harm_of_subtracting(raw, solution) if self.mean == "regime" and not doubt else ""
        unsafe = together([unsafe, regime_means.chosen_by_the_value(raw)])
        warn_of(unsafe)
        numbers = {"free": solution.free, "converged": solution.converged, "doubt": doubt, "unsafe": unsafe}
        return RegimeARMAResult._of(self, sample, means, likelihood, numbers, np.arange(len(raw.y)))

    def _restore(self, y: Data, regimes: Iterable[Hashable], numbers: Mapping[str, Any]) -> RegimeARMAResult:
        (sample, raw), means = self._prepare(y, regimes), np.array(numbers["means"])
        return RegimeARMAResult._of(
            self, sample, means, regime_means.centred(raw, means), numbers, np.arange(len(raw.y))
        )

    def _form(self, labels: tuple[str, ...]) -> Form:
        """As `params` has it."""
        return Form("regime", labels, (self.ar,) * len(labels), (self.ma,) * len(labels), self.mean == "intercept")

    def _prepare(self, y: Data, regimes: Iterable[Hashable]) -> tuple[Sample, Likelihood]:
        """The likelihood is that of the series as it is."""
        sample = single_series(Sample.of(y, 1), "RegimeARMA")
        given, known = aligned(sample, regimes)
        try:
            codes, distinct = pd.factorize(given.astype(object) if given.dtype == "category" else given, sort=True)
        except TypeError:
            raise DataError("The regimes' labels cannot be sorted. Make them all text, or all numbers.") from None
        form = self._form(tuple(map(label_text, distinct)))
        likelihood = Likelihood(form, "least-squares", sample.values[:, 0].copy(), codes.astype(np.int64))
        check_sizes(likelihood, "Too few observations")
        if self.mean == "auto" and len(distinct) > 1:  # with one regime, the sample mean does no harm
            likelihood = replace(likelihood, form=replace(form, intercept=True))
        if likelihood.form.intercept and len(distinct) > 1 and not known.all():
            # A prediction across rows of unknown regime would add up the wrong intercepts.
            skipped = np.convolve(~known, np.ones(self.ar + self.ma + 1))[: len(known)] > 0
            likelihood = replace(likelihood, skipped=skipped)
            check_sizes(likelihood, "Too few observations")
        return sample, likelihood
