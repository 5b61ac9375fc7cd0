"""The specification of an ARMA with observed regimes."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pvarcore._arma import estimate
from pvarcore._arma.form import Form
from pvarcore._arma.likelihood import Likelihood
from pvarcore._arma.regime_process import label_text
from pvarcore._arma.regime_result import RegimeARMAResult, aligned
from pvarcore._arma.requirements import check_sizes
from pvarcore._data.sample import Data, Sample, single_series
from pvarcore._errors import DataError, check_choice, check_count
from pvarcore._types import Array


@dataclass(frozen=True)
class RegimeARMA:
    """y(t) = Σ ar[regime, k] y(t−k) + e(t) + Σ ma[regime, k] e(t−k), with the observed regime of t and one variance.

    The fit is by least squares (Boubacar Maïnassara and Rabehasaina, 2020). `mean` is "regime" (each regime's sample
    mean is subtracted), "intercept" (one is fitted in each regime) or "none".
    """

    ar: int = 1
    ma: int = 1
    mean: str = "regime"

    def __post_init__(self) -> None:
        check_count("ar", self.ar)
        check_count("ma", self.ma)
        check_choice("mean", self.mean, ("regime", "intercept", "none"))

    def fit(self, y: Data, regimes: Iterable[Hashable]) -> RegimeARMAResult:
        """Fit to one series and a label for each of its rows.

        Errors after a gap (NaN) are weighted by their variance.
        """
        sample, means, likelihood = self._prepare(y, regimes)
        solution = estimate.estimate(likelihood)
        doubt = estimate.doubt(likelihood, solution)
        estimate.warn(solution.converged, doubt)
        numbers = {"free": solution.free, "converged": solution.converged, "doubt": doubt}
        return RegimeARMAResult._of(self, sample, means, likelihood, numbers)

    def _restore(self, y: Data, regimes: Iterable[Hashable], numbers: Mapping[str, Any]) -> RegimeARMAResult:
        return RegimeARMAResult._of(self, *self._prepare(y, regimes), numbers)

    def _form(self, labels: tuple[str, ...]) -> Form:
        return Form("regime", labels, (self.ar,) * len(labels), (self.ma,) * len(labels), self.mean == "intercept")

    def _prepare(self, y: Data, regimes: Iterable[Hashable]) -> tuple[Sample, Array, Likelihood]:
        sample = single_series(Sample.of(y, 1), "RegimeARMA")
        given = aligned(sample, regimes)
        try:
            codes, distinct = pd.factorize(given.astype(object) if given.dtype == "category" else given, sort=True)
        except TypeError:
            raise DataError("The regimes' labels cannot be sorted. Make them all text, or all numbers.") from None
        values, labels = sample.values[:, 0], tuple(map(label_text, distinct))
        seen = ~np.isnan(values)
        totals, sizes = np.bincount(codes[seen], values[seen], len(labels)), np.bincount(codes[seen], None, len(labels))
        means = totals / np.maximum(sizes, 1) * (self.mean == "regime")
        likelihood = Likelihood(self._form(labels), "least-squares", values - means[codes], codes.astype(np.int64))
        check_sizes(likelihood, "Too few observations")
        return sample, means, likelihood
