"""Engle's (1982) test for clustered volatility."""

import numpy as np
from scipy import special

from pvarcore._errors import InferenceError
from pvarcore._inference.outcome import TestResult
from pvarcore._inference.tangent import Group, leverage_factor
from pvarcore._types import Array

_HARMLESS_BIAS = 0.5  # standard errors
_FEW_ROWS, _SHUFFLES = 150, 999


def arch(whitened: Array, groups: list[Group], lags: int) -> TestResult:
    """On the squared length of the whitened residuals of these groups' rows."""
    squares, leverage = np.full((2, len(whitened)), np.nan)
    for group in groups:
        series, hat = whitened.shape[1], group.leverage
        squares[group.rows] = (whitened[group.rows] ** 2).sum(axis=1)
        leverage[group.rows] = hat if hat.ndim == 1 else np.trace(hat[:, :series, :series], axis1=1, axis2=2) / series
    seen = np.flatnonzero(~np.isnan(squares))
    # A large value gives the next row leverage, and so a small residual. With few cycles that passes for dependence.
    bias = np.sqrt(len(seen)) * leverage[seen].std() * squares[seen].mean() / squares[seen].std()
    if bias > _HARMLESS_BIAS:
        squares = squares * leverage_factor(leverage) ** 2
    windows = np.lib.stride_tricks.sliding_window_view(np.arange(len(squares)), min(lags + 1, len(squares)))
    windows = windows[~np.isnan(squares[windows]).any(axis=1)]
    if len(windows) <= 2 * (lags + 1):
        raise InferenceError(f"Only {len(windows)} residuals have {lags} residuals before them. Use fewer lags.")
    statistic = float(_statistics(squares[windows]))
    if len(windows) >= _FEW_ROWS:
        pvalue, law = float(special.chdtrc(lags, statistic)), f"χ²({lags})"
    else:  # χ² would reject too seldom
        shuffled = np.tile(squares, (_SHUFFLES, 1))
        shuffled[:, seen] = np.random.default_rng(0).permuted(shuffled[:, seen], axis=1)
        reached = int((_statistics(shuffled[:, windows]) >= statistic).sum())
        pvalue, law = (1 + reached) / (1 + _SHUFFLES), f"{_SHUFFLES} permutations"
    null = "large errors do not cluster (if they do, iid inference is unsafe)"
    return TestResult(statistic, lags, pvalue, null, f"ARCH LM test, {law}")


def _statistics(windows: Array) -> Array:
    """rows × R² of the last column on the others, for (…, rows, columns)."""
    centred = windows - windows.mean(axis=-2, keepdims=True)
    last = np.asarray(np.linalg.qr(centred, mode="r"))[..., -1] ** 2
    return windows.shape[-2] * last[..., :-1].sum(axis=-1) / last.sum(axis=-1)
