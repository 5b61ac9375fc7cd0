"""Signs of slow change in residuals that have been whitened: (rows, series), with zeros where there is none."""

import numpy as np

from pvarcore._inference.signs import correlation_by_span, reach_of
from pvarcore._types import Array, Ints

_PREWHITENING_LAGS = 6
_SLOW, _SURELY = 32, 3.0  # rows; robust standard errors


def drift_reach(whitened: Array, fitted: Ints) -> int:
    """Over how many rows the products of neighbouring residuals are correlated, as when a coefficient drifts.

    The seasons are pooled, which shows a drift that no one season's scores would. Plain autocorrelation is filtered out
    first: it would lengthen the blocks of the very test that is meant to find it.
    """
    values = whitened[fitted]
    lags = min(_PREWHITENING_LAGS, len(values) // 20)
    padded = np.concatenate([np.zeros((values.shape[1], lags)), values.T], axis=1)
    windows = np.stack([padded[:, first : first + len(values)] for first in range(lags + 1)], axis=1)
    grams = windows @ windows.mT
    slopes = np.array([np.linalg.lstsq(gram[:-1, :-1], gram[:-1, -1])[0] for gram in grams])
    filtered = windows[:, -1] - (slopes[:, None] @ windows[:, :-1])[:, 0]
    products = (filtered[:, None, 1:] * filtered[None, :, :-1]).reshape(-1, len(values) - 1)
    products -= products.mean(axis=1, keepdims=True)
    return reach_of(products.T)


def moves_slowly(centred: Array) -> bool:
    """Whether the values are correlated with those of long before."""
    return any(z > _SURELY for last, z in correlation_by_span(centred).items() if last >= _SLOW)
