"""A PARMA's information matrix in theory, with no data."""

import math

import numpy as np

from pvarcore._arma.form import INTERCEPT, VARIANCE, Form, log_radius
from pvarcore._arma.likelihood import State
from pvarcore._types import Array, frozen

_LONGEST_RESPONSE = 200_000


def information_per_cycle(form: Form, free: Array) -> Array:
    """Ω⁽¹⁾ / 2 of Sarnaglia et al. (2024), for the AR and MA parameters: Σ E[∂e ∂e'] / σ² over a cycle.

    The derivatives are linear in past errors, so this is a sum over their responses to one error in each season.
    """
    from pvarcore._process.recursions import varma

    table, period = form.table(free), len(form.labels)
    table[:, INTERCEPT] = 0
    ar, ma, cycle = form.ar_of(table), form.ma_of(table), np.arange(period)
    memory = max(log_radius(ar, cycle), log_radius(-ma, cycle))
    rows = min(_LONGEST_RESPONSE, table.shape[1] + period * (max(form.ma) + math.ceil(-25 / memory) + 1))
    ar, ma = (frozen(part[:, :, None, None]) for part in (ar, ma))
    information = np.zeros((form.size, form.size))[form.lagged, form.lagged]
    for season in range(period):
        seasons, errors = (season + np.arange(rows)) % period, np.zeros((rows, 1))
        errors[0] = math.sqrt(table[season, VARIANCE])
        response = varma(errors, seasons, ar, ma, frozen(np.zeros((period, 1)))).ravel()
        slopes = State.zero(form).run(form, table, response, seasons).dz[:, form.lagged]
        information += slopes.T @ slopes
    return information


def least_eigenvalue(information: Array) -> float:
    """Of the information scaled to a unit diagonal: zero if some change of the parameters has no effect."""
    scale = np.sqrt(np.diag(information))
    if not len(scale):
        return 1.0
    return float(np.linalg.eigvalsh(information / np.outer(scale, scale))[0]) if scale.all() else 0.0
