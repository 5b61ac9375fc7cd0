"""How the regimes move a series' level: through the intercept, so that it builds up, or through the mean, at once.

Either form biases the coefficients where the other is true, and makes the regimes seem to differ.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from pvarcore._arma import estimate
from pvarcore._arma.form import INTERCEPT
from pvarcore._arma.likelihood import Innovations, Likelihood
from pvarcore._arma.optimise import Solution, minimise
from pvarcore._inference.regression import inverse
from pvarcore._types import Array

# Strict, because beside an intercept the means have no effect where the AR part is zero, and chance would set them.
_LEVEL = 0.001
_HARMLESS_BIAS = 0.5  # in standard errors


def sample_means(raw: Likelihood) -> Array:
    regimes, count = raw.regimes[raw.observed], len(raw.form.labels)
    return np.bincount(regimes, raw.y[raw.observed], count) / np.bincount(regimes, minlength=count)


def centred(raw: Likelihood, means: Array) -> Likelihood:
    return replace(raw, y=raw.y - means[raw.regimes])


def fit_with_means(raw: Likelihood) -> tuple[Array, Solution]:
    """For a form with intercepts: the means to subtract, which differ only if the data show that, and the fit."""
    count = len(raw.form.labels)
    common = np.full(count, np.nanmean(raw.y))
    plain = estimate.estimate(centred(raw, common))
    if not any(raw.form.ar):  # a mean is then an intercept
        return common, plain
    needed = special.chdtri(count * (count - 1), _LEVEL)
    point = _with_free_means(raw, common[0])(np.concatenate([plain.free, common[1:]]))
    if point is None or _gain_in_one_step(point) < needed / 3:  # which spares most fits the search
        return common, plain
    means = sample_means(raw)
    start = estimate.estimate(centred(raw, means))
    if plain.deviance <= start.deviance:
        means, start = common, plain
    joint, size = minimise(_with_free_means(raw, means[0]), np.concatenate([start.free, means[1:]])), len(plain.free)
    if joint.converged and plain.deviance - joint.deviance > needed:
        solution = joint._replace(free=joint.free[:size], information=joint.information[:size, :size])
        return np.append(means[0], joint.free[size:]), solution
    return common, plain


def _gain_in_one_step(point: Innovations) -> float:
    """The score statistic."""
    scale = np.sqrt(point.information.diagonal()) + np.finfo(float).tiny ** 0.25
    score = point.score / scale
    return float(score @ np.linalg.lstsq(point.information / np.outer(scale, scale), score)[0])


def _with_free_means(raw: Likelihood, first_mean: float) -> Callable[[Array], Innovations | None]:
    """The criterion in which all means but the first are parameters too. The intercepts make that one redundant."""
    form, size = raw.form, raw.form.size
    dummies = [np.where(np.isnan(raw.y), np.nan, raw.regimes == regime) for regime in range(1, len(form.labels))]

    def criterion(both: Array) -> Innovations | None:
        likelihood = centred(raw, np.append(first_mean, both[size:]))
        point = likelihood.at(both[:size])
        if point is None:
            return None
        # The innovations are linear in the series, so a mean's derivative is its dummy, filtered with no intercept.
        table = form.table(both[:size])
        table[:, INTERCEPT] = 0
        filtered = [replace(raw, y=dummy, design=None).from_zero(table)[0] for dummy in dummies]
        first = int(raw.observed.argmax())
        scale = np.exp((point.log_variance[first] - filtered[0].log_variance[first]) / 2)
        slopes = -np.column_stack([each.z for each in filtered]) / scale
        return point.reparametrised(np.hstack([point.dz, slopes]), np.pad(point.dlogs, ((0, 0), (0, slopes.shape[1]))))

    return criterion


def harm_of_subtracting(raw: Likelihood, solution: Solution) -> str:
    """A sentence if subtracting the regimes' sample means, which gave this solution, moves a coefficient."""
    if len(raw.form.labels) == 1 or not len(solution.free):
        return ""
    form = replace(raw.form, intercept=True)
    safe = fit_with_means(replace(raw, form=form))[1]
    covariance = inverse(safe.information)
    if not safe.converged or covariance is None:
        return ""
    right = safe.free[form.lagged]
    distances = np.abs(solution.free - right) / np.sqrt(np.diag(covariance)[form.lagged])
    worst = int(distances.argmax())
    if distances[worst] < _HARMLESS_BIAS:
        return ""
    return (
        f'mean="regime" is unsafe here: it makes {raw.form.names.index[worst]} {solution.free[worst]:.2f}, where a fit '
        f"with intercepts gives {right[worst]:.2f}. The regimes depend on the series, or move its level gradually. "
        "Leave mean at its default."
    )


def chosen_by_the_value(raw: Likelihood) -> str:
    """A sentence if the regimes are bands of the series on the same date: their ranges touch, and do not overlap."""
    values, regimes = raw.y[raw.observed], raw.regimes[raw.observed]
    order = np.argsort(values)
    edges = np.flatnonzero(np.diff(regimes[order]))
    if (
        len(edges) != len(raw.form.labels) - 1
        or not len(edges)
        or np.diff(values[order])[edges].min() > values.std() / 4
    ):
        return ""
    return (
        "The regimes are bands of the series' own value on the same date, so each error chooses its regime and the "
        "coefficients are biased. Take the regimes from an earlier value, with a lag."
    )
