"""Whether a fit shows that its series are stationary. A random walk's estimated root is nearly always below 1."""

import math

# Dickey and Fuller's 1% point of rows × (1 − root) is 20.7 with a mean. This leaves room for a changing variance.
_CRITICAL = 25
_FOR_EACH_TREND = 10  # a linear trend raises that point to 29.5, and a step or a slow wave does about as much


def discounted(cycles: float, trends: int) -> float:
    """What a sample is worth against a unit root, when regressors have followed part of a random walk's path."""
    return cycles * _CRITICAL / (_CRITICAL + _FOR_EACH_TREND * trends)


def rules_out_unit_root(radius: float, cycles: float) -> bool:
    """`radius` is what the most persistent component keeps over a cycle."""
    return radius <= 0 or -cycles * math.log(radius) > _CRITICAL


def stationarity_text(radius: float, cycles: float, measure: str) -> str:
    if radius >= 1:
        return f"NOT stationary: {measure}."
    if rules_out_unit_root(radius, cycles):
        return f"Stationary: {measure}."
    return f"A unit root cannot be ruled out: {measure}. If a series wanders, difference it."
