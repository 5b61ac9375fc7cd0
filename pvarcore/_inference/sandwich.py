"""Covariances from scores and bread: estimate − truth ≈ bread @ Σ scores."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from pvarcore._errors import InferenceError
from pvarcore._inference.kronecker import Identity, Square
from pvarcore._inference.longrun import EVERY_UNIT, HAC, LongRun, Spectral, describe, side_by_side
from pvarcore._types import Array

IID = "iid errors"
# With fewer cycles than this, a sum over cycles estimates no covariance. Where seasons share parameters, each row is
# then a unit of its own.
FEW_CYCLES = 50


class Block(NamedTuple):
    """Free parameters that are estimated apart from all others, such as one season's.

    `scores` is (units, size), where a unit is a cycle or an observation. `iid` is the covariance under iid errors.
    `span` leaves out the cycles at either end that lack this block's season.
    """

    scores: Array
    bread: Square
    iid: Square
    span: slice = EVERY_UNIT


@dataclass(frozen=True, eq=False)
class Sandwich:
    """The free parameters, block by block. A data-driven estimator is tuned on each block's own scores."""

    blocks: list[Block]

    @cached_property
    def columns(self) -> list[slice]:
        ends = accumulate(len(block.bread) for block in self.blocks)
        return [slice(end - len(block.bread), end) for block, end in zip(self.blocks, ends, strict=True)]

    @property
    def size(self) -> int:
        return sum(len(block.bread) for block in self.blocks)

    def iid_times(self, matrix: Array) -> Array:
        """The iid covariance times a (size, k) matrix."""
        return np.vstack([block.iid @ matrix[span] for block, span in zip(self.blocks, self.columns, strict=True)])

    def influence(self, rows: Array) -> Array:
        """(units, k): each unit's share in the error of `rows` @ estimate."""
        return sum(self.influence_by_block(rows), np.zeros(1))

    def influence_by_block(self, rows: Array) -> list[Array]:
        return [block.scores @ (rows[:, span] @ block.bread).T for block, span in self._touched(rows)]

    @cached_property
    def influences(self) -> list[Array]:
        """(units, size) for each block: each unit's share in the error of its parameters."""
        return [(block.bread @ block.scores.T).T for block in self.blocks]

    def covariance(self, estimator: HAC | Spectral | None) -> tuple[Array, str]:
        if estimator is None or not self.blocks:
            full = np.zeros((self.size, self.size))
            for block, span in zip(self.blocks, self.columns, strict=True):
                full[span, span] = np.asarray(block.iid)
            return full, IID
        if isinstance(estimator, HAC) and not estimator._is_tuned:
            return estimator._untuned([(block.bread, block.scores.T) for block in self.blocks])
        joint = side_by_side(self.long_runs(estimator))
        return joint.covariance(), joint.settings

    def variances(self, estimator: HAC | Spectral | None, jacobian: Array | None) -> tuple[Array, str]:
        """The diagonal of jacobian @ covariance @ jacobian', without the full matrix; None stands for the identity."""
        if not self.blocks:
            return np.zeros(0 if jacobian is None else len(jacobian)), IID
        if estimator is None:
            if jacobian is None:
                return np.concatenate([block.iid.diagonal() for block in self.blocks]), IID
            return np.einsum("ij,ji->i", jacobian, self.iid_times(jacobian.T)), IID
        parts = self.long_runs(estimator)
        if jacobian is None:
            return np.concatenate([part.variances() for part in parts]), describe(parts)
        joint = side_by_side(parts)
        return np.einsum("ij,ij->i", jacobian @ joint.covariance(), jacobian), joint.settings

    def projected(self, rows: Array, estimator: HAC | Spectral | None) -> tuple[Array, str, float]:
        """The covariance of `rows` @ estimate, with the estimator's settings and its smoothing.

        Within a block it agrees with `covariance`. Across blocks the scores are projected first, so the estimator
        sees their cross-correlation and has only as many columns as there are rows.
        """
        if estimator is None:
            return rows @ self.iid_times(rows.T), IID, 0.0
        touched = self._touched(rows)
        if len(touched) == 1:
            block, span = touched[0]
            long_run = estimator._estimate(block.scores, rows[:, span] @ block.bread, block.span)
        else:
            long_run = estimator._estimate(self.influence(rows), Identity())
        return long_run.covariance(), long_run.settings, long_run.smoothing

    def _touched(self, rows: Array) -> list[tuple[Block, slice]]:
        return [(block, span) for block, span in zip(self.blocks, self.columns, strict=True) if rows[:, span].any()]

    def long_runs(self, estimator: HAC | Spectral) -> list[LongRun]:
        return [estimator._estimate(block.scores, block.bread, block.span) for block in self.blocks]


def independent_rows(values: Array, rows: Array, sandwich: Sandwich) -> tuple[Array, Array]:
    """Equivalent equations with none redundant, scaled to have the identity as their covariance under iid errors.

    `rows` is the equations' Jacobian in the free parameters. Those that the model's restrictions imply drop out.
    """
    if not rows.any():
        raise InferenceError("The hypothesis is only about coefficients that the model fixes, so it cannot be tested.")
    # In standard errors, so that neither the series' units nor the equations' decide what counts as zero.
    errors = np.sqrt(sandwich.variances(None, None)[0])
    used = rows.any(axis=0)
    scaled = rows[:, used] * errors[used]
    norms = np.linalg.norm(scaled, axis=1)
    norms[norms == 0] = 1
    left, singular, _ = np.linalg.svd(scaled / norms[:, None], full_matrices=False)
    left = left[:, singular > 1e-9 * singular[0]]
    standardised = values / norms
    if np.abs(standardised - left @ (left.T @ standardised)).max() > 1e-6 * (1 + np.abs(standardised).max()):
        raise InferenceError("The hypothesis contradicts itself or the model's restrictions, so it cannot hold.")
    reduce = left.T / norms
    reduced = reduce @ rows
    try:
        whiten = np.linalg.inv(np.linalg.cholesky(reduced @ sandwich.iid_times(reduced.T)))
    except np.linalg.LinAlgError:
        raise InferenceError("The tested coefficients are collinear. Test fewer of them at once.") from None
    return whiten @ reduce @ values, whiten @ reduced
