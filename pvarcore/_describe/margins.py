"""Half-widths of the intervals for each season's mean and log variance, from one series' standardised deviations.

Those are (seasons, cycles), with NaN in the gaps. A result is (2, seasons), and the mean's is in standard deviations.
"""

import numpy as np
from scipy import special

from pvarcore._inference.longrun import HAC, Spectral
from pvarcore._inference.whiteness import moves_slowly
from pvarcore._types import Array

_CYCLES_PER_KURTOSIS = 12


def normal(standard: Array, level: float, estimator: HAC | Spectral) -> Array:
    counts = (~np.isnan(standard)).sum(axis=1)
    columns = np.nan_to_num(np.concatenate([standard, standard**2 - 1]))[:, :, None]
    sums = np.array([estimator._estimate(column, np.ones((1, 1))).variances()[0] for column in columns]).reshape(2, -1)
    return special.ndtri((1 + level) / 2) * np.sqrt(np.maximum(sums, 0) / (counts * (counts - 1)))


def widened(standard: Array, level: float) -> Array:
    """With t quantiles, and never narrower than the seasons together suggest.

    A season that happened to miss its large values looks both low and precise, and the other seasons show that.
    """
    counts, widths = (~np.isnan(standard)).sum(axis=1), []
    for terms in (np.nan_to_num(standard), np.nan_to_num(standard**2 - 1)):
        long_run = HAC(bandwidth=_bandwidth(terms))._estimate(terms.T, np.eye(len(terms)))
        df = np.maximum(counts / (1 + long_run.smoothing) - 1, 1)
        each = long_run.variances() / counts * (1 + 1 / df)
        widths.append(special.stdtrit(df, (1 + level) / 2) * np.sqrt(np.maximum(each, each.mean()) / counts))
    return np.array(widths)


def _bandwidth(terms: Array) -> float:
    """Three times as far as the seasons' mean autocorrelation stays clear of zero, within a quarter of the sample."""
    seasons, cycles = terms.shape
    total, lag = (terms**2).sum(), 1
    while 12 * lag <= cycles and (terms[:, lag:] * terms[:, :-lag]).sum() > total / np.sqrt(seasons * cycles):
        lag += 1
    return max(3 * (lag - 1), 1 + min(cycles // 50, 20))


def caution(name: str, standard: Array) -> str:
    kurtosis, cycles = np.nanmean(np.square(standard**2)), (~np.isnan(standard)).sum() / len(standard)
    sizes = np.abs(standard.T[~np.isnan(standard.T)])
    lead = f"The intervals for the seasons' variances of {name} are likely too narrow"
    if cycles < _CYCLES_PER_KURTOSIS * kurtosis:
        needed = _CYCLES_PER_KURTOSIS * kurtosis
        return f"{lead}: with a kurtosis of {kurtosis:.1f} they need {needed:.0f} cycles, and there are {cycles:.0f}."
    if moves_slowly((sizes - sizes.mean())[:, None]):
        return f"{lead}: its volatility comes in long spells. They still compare the seasons fairly."
    return ""
