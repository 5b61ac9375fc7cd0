"""Whether a fit shows that its series are stationary. A random walk's estimated root is nearly always below 1."""

import math

# Dickey and Fuller's 1% point of rows × (1 − root) is 20.7 with a mean. This leaves room for a changing variance.
_CRITICAL = 25


def rules_out_unit_root(radius: float, cycles: float) -> bool:
    """`radius` is what the most persistent component keeps over a cycle."""
    return radius <= 0 or -cycles * math.log(radius) > _CRITICAL


def stationarity_text(radius: float, cycles: float, measure: str) -> str:
    if radius >= 1:
        return f"NOT stationary: {measure}."
    if rules_out_unit_root(radius, cycles):
        return f"Stationary: {measure}."
    return f"A unit root cannot be ruled out: {measure}. If a series wanders, difference it."
