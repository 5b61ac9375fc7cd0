"""The PVAR's estimators: least squares, feasible GLS, and conditional Gaussian maximum likelihood."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate
from typing import ClassVar

import numpy as np

from pvarcore._errors import DataError, InferenceError
from pvarcore._inference.names import Names
from pvarcore._inference.regression import inverse
from pvarcore._inference.residuals import Regressors, Slopes
from pvarcore._inference.sandwich import FEW_CYCLES, Block, Sandwich
from pvarcore._inference.tangent import Group, Tangent
from pvarcore._pvar.design import Design
from pvarcore._pvar.regression import Regression, regressions
from pvarcore._pvar.structure import Parametrisation
from pvarcore._types import Array

_ITERATIONS = 500
NO_EFFECT = (
    "Under the null some parameters have no effect, so no test of it has its usual distribution. Fix those parameters "
    "in the structure, and test again."
)


@dataclass(frozen=True, eq=False)
class Estimator(ABC):
    method: ClassVar[str]
    designs: list[Design]
    names: Names

    @cached_property
    def regressions(self) -> list[Regression]:
        return regressions(self.designs)

    @cached_property
    def spans(self) -> list[slice]:
        """Each season's part of the parameters."""
        ends = accumulate(regression.size for regression in self.regressions)
        return [slice(end - regression.size, end) for regression, end in zip(self.regressions, ends, strict=True)]

    def residuals(self, params: Array) -> list[Array]:
        return [
            regression.residuals(params[span]) for regression, span in zip(self.regressions, self.spans, strict=True)
        ]

    def expand(self, free: Array) -> tuple[Array, Array | None]:
        """The regressions' coefficients, and their Jacobian."""
        return free, None

    def report(self, free: Array) -> tuple[Array, Array | None]:
        """The same for `all_names`, of which the first are `reported` in `params`."""
        return self.expand(free)

    @property
    def all_names(self) -> Names:
        return self.names

    @property
    def reported(self) -> int:
        return int(self.spans[-1].stop)

    @abstractmethod
    def estimate(self) -> tuple[Array, bool]:
        """The free parameters, and whether they converged."""

    @abstractmethod
    def sigma(self, free: Array) -> Array: ...

    @abstractmethod
    def sandwich(self, free: Array, *, leverage: bool) -> Sandwich: ...

    @abstractmethod
    def tangent(self, free: Array, mean_leverage: Array) -> Tangent:
        """`mean_leverage` is that of each season's rows in the means that were subtracted."""

    def by_row(self, estimate: Array) -> bool:
        """Whether each row, rather than each cycle, is a unit of the scores."""
        return False

    @abstractmethod
    def blocks(self, free: Array) -> list[list[Slopes] | Regressors]:
        """The seasons that share free parameters, each with the derivatives of its residuals in those."""


class Unrestricted(Estimator):
    """Each season on its own: equation (13) and theorem 3.1 of Boubacar Maïnassara and Ursu (2023)."""

    method = "least squares"

    def estimate(self) -> tuple[Array, bool]:
        return np.concatenate([d.unrestricted[0][:, d.cells[1], d.cells[0]].ravel() for d in self.designs]), True

    def sigma(self, free: Array) -> Array:
        return np.concatenate([design.sigma for design in self.designs])

    def sandwich(self, free: Array, *, leverage: bool) -> Sandwich:
        blocks, end = list[Block](), 0
        for design in self.designs:
            if not (size := len(design.seasons) * len(design.cells[0])):
                continue
            errors, inverses = design.residuals(free[end : (end := end + size)]), design.unrestricted[1]
            if leverage:
                for regression in self.regressions[design.seasons.start : design.seasons.stop]:
                    _checked(1 - regression.leverage, regression)
                errors /= 1 - design.leverage[:, None]
            firsts, ends = design.used.argmax(axis=1), errors.shape[2] - design.used[:, ::-1].argmax(axis=1)
            breads, iid = design.squares(inverses, np.eye(errors.shape[1])), design.squares(inverses, design.sigma)
            blocks += map(Block, design.scores(errors).mT, breads, iid, map(slice, firsts.tolist(), ends.tolist()))
        return Sandwich(blocks)

    def tangent(self, free: Array, mean_leverage: Array) -> Tangent:
        residuals = self.residuals(free)
        sigmas = _mean_squares(residuals)

        def times(matrix: Array) -> Array:
            pieces = zip(self.regressions, self.spans, sigmas, strict=True)
            return np.vstack(
                [
                    r.flatten(sigma @ np.tensordot(r.unrestricted.inverse, r.unflatten(matrix[span]), 1))
                    for r, span, sigma in pieces
                ]
            )

        groups = []
        for r, span, errors, whitener in zip(self.regressions, self.spans, residuals, _whiteners(sigmas), strict=True):
            leverage, loading = r.leverage + mean_leverage[r.season], partial(_loading, r, whitener, span, None)
            groups.append(Group(r.rows, r.x, errors @ whitener.T, leverage, loading, span))
        return Tangent(times, groups)

    def blocks(self, free: Array) -> list[list[Slopes] | Regressors]:
        return [Regressors(r.season, r.rows, r.x) for r in self.regressions]


@dataclass(frozen=True, eq=False)
class FeasibleGLS(Estimator):
    """Section 3.2 of Boubacar Maïnassara and Ursu (2023): weights from the unrestricted residuals."""

    method = "feasible GLS"
    mapping: Parametrisation

    def expand(self, free: Array) -> tuple[Array, Array]:
        return self.mapping.expand(free)

    def weights(self, free: Array) -> Array:
        """Each season's inverse error covariance."""
        return np.linalg.inv(np.concatenate([design.sigma for design in self.designs]))

    def estimate(self) -> tuple[Array, bool]:
        start = self.mapping.start
        return start + self.scoring_step(start, self.weights(start))[0], True

    def scoring_step(self, free: Array, weights: Array) -> tuple[Array, float]:
        """The Gauss-Newton step at fixed weights, and its squared length in standard errors."""
        gradient, information = self._score_and_information(free, weights)
        step = _invert(information) @ gradient
        return step, float(step @ gradient)

    def _score_and_information(self, free: Array, weights: Array) -> tuple[Array, Array]:
        params, jacobian = self.expand(free)
        pieces = zip(self.regressions, self.residuals(params), weights, strict=True)
        gradient = np.concatenate([r.flatten(r.x.T @ errors @ weight) for r, errors, weight in pieces])
        return gradient @ jacobian[: len(gradient)], self._information(jacobian, weights)

    def tangent(self, free: Array, mean_leverage: Array) -> Tangent:
        params, jacobian = self.expand(free)
        residuals = self.residuals(params)
        sigmas = _mean_squares(residuals)
        covariance = inverse(self._information(jacobian, np.linalg.inv(sigmas)))
        if covariance is None:
            raise InferenceError(NO_EFFECT)
        groups = []
        for r, span, errors, whitener in zip(self.regressions, self.spans, residuals, _whiteners(sigmas), strict=True):
            leverage = r.fitted_covariance(jacobian[span] @ covariance @ jacobian[span].T, whitener)
            leverage += mean_leverage[r.season] * np.eye(len(whitener))
            loading = partial(_loading, r, whitener, slice(None), jacobian[span])
            groups.append(Group(r.rows, r.x, errors @ whitener.T, leverage, loading, slice(None)))
        return Tangent(partial(np.matmul, covariance), groups)

    def _information(self, jacobian: Array, weights: Array) -> Array:
        return self._reduce(jacobian, [r.kron(r.gram, w) for r, w in zip(self.regressions, weights, strict=True)])

    def _reduce(self, jacobian: Array, matrices: list[Array]) -> Array:
        """J' M J, where M has the seasons' matrices on its diagonal."""
        product = np.vstack([matrix @ jacobian[span] for matrix, span in zip(matrices, self.spans, strict=True)])
        return jacobian[: len(product)].T @ product

    def sigma(self, free: Array) -> Array:
        # A season's share of the free parameters plays the part of its regressors.
        (params, jacobian), weights = self.expand(free), self.weights(free)
        covariance = _invert(self._information(jacobian, weights))
        sigmas = []
        for r, span, errors, weight in zip(self.regressions, self.spans, self.residuals(params), weights, strict=True):
            share = np.sum((jacobian[span] @ covariance @ jacobian[span].T) * r.kron(r.gram, weight))
            sigmas.append(errors.T @ errors / (len(errors) - share / errors.shape[1]))
        return np.array(sigmas)

    def _layout(self, jacobian: Array) -> list[tuple[list[int], slice]]:
        """The seasons and free parameters of each block: one a season, or one in all if any two seasons are tied."""
        uses = np.array([jacobian[span].any(axis=0) for span in self.spans])
        owner = uses.argmax(axis=0)
        if (uses.sum(axis=0) > 1).any() or (np.diff(owner) < 0).any():
            return [(list(range(len(uses))), slice(None))]
        edges = np.searchsorted(owner, np.arange(len(uses) + 1))
        return [([season], slice(edges[season], edges[season + 1])) for season in range(len(uses))]

    def blocks(self, free: Array) -> list[list[Slopes] | Regressors]:
        jacobian = self.expand(free)[1]

        def slopes(season: int, columns: slice) -> Slopes:
            r = self.regressions[season]
            return Slopes(season, r.rows, r.x, -r.unflatten(jacobian[self.spans[season], columns]))

        return [[slopes(season, columns) for season in seasons] for seasons, columns in self._layout(jacobian)]

    def by_row(self, estimate: Array) -> bool:
        tied = len(self._layout(self.expand(estimate)[1])[0][0]) > 1
        return tied and self.regressions[0].sample.cycles < FEW_CYCLES

    def concentrated_bread(self, estimate: Array) -> Array | None:
        """From the likelihood concentrated in sigma, whose Hessian each season's fit lowers by about 2 / cycles.

        None if that has no peak at the estimate.
        """
        params, jacobian = self.expand(estimate)
        residuals, losses = self.residuals(params), []
        weights = np.linalg.inv(_mean_squares(residuals))
        for regression, errors, weight in zip(self.regressions, residuals, weights, strict=True):
            cross, (equation, column) = regression.x.T @ errors, regression.cells
            mixed = (cross @ weight)[column][:, equation]
            losses.append((regression.kron(cross @ weight @ cross.T, weight) + mixed * mixed.T) / len(errors))
        information = self._observed_information(jacobian, residuals, weights)
        return inverse(information - self._reduce(jacobian, losses))

    def _observed_information(self, jacobian: Array, residuals: list[Array], weights: Array) -> Array:
        """At fixed weights. It is the expected one where the coefficients are linear in the free parameters."""
        return self._information(jacobian, weights)

    def _bread_and_iid(self, estimate: Array, information: Array) -> tuple[Array, Array]:
        bread = _invert(information)
        return bread, bread

    def sandwich(self, free: Array, *, leverage: bool) -> Sandwich:
        (params, jacobian), weights, sample = self.expand(free), self.weights(free), self.regressions[0].sample
        information = self._information(jacobian, weights)
        bread, iid = self._bread_and_iid(free, information)
        covariance = _invert(information) if leverage else None
        unit = np.arange(len(sample.values)) if self.by_row(free) else sample.cycle
        scores = np.zeros((unit[-1] + 1, len(free)))
        pieces = zip(self.regressions, self.spans, self.residuals(params), weights, strict=True)
        for regression, span, errors, weight in pieces:
            if covariance is not None:
                identity, own = np.eye(len(weight)), jacobian[span] @ covariance @ jacobian[span].T
                remainder = identity - regression.fitted_covariance(own, identity) @ weight
                _checked(np.linalg.det(remainder), regression)
                errors = np.linalg.solve(remainder, errors[:, :, None])[:, :, 0]
            scores[unit[regression.rows]] += regression.scores(errors @ weight) @ jacobian[span]
        blocks = [Block(scores[:, part], bread[part, part], iid[part, part]) for _, part in self._layout(jacobian)]
        return Sandwich([block for block in blocks if len(block.bread)])


class MaximumLikelihood(FeasibleGLS):
    """Section 2 of Duchesne and Lafaye de Micheaux (2013), by GLS iterated until the weights settle."""

    method = "conditional maximum likelihood"

    def sigma(self, free: Array) -> Array:
        return _mean_squares(self.residuals(self.expand(free)[0]))

    def weights(self, free: Array) -> Array:
        return np.linalg.inv(self.sigma(free))

    def deviance(self, free: Array) -> float:
        """−2 log-likelihood, up to a constant."""
        with np.errstate(all="ignore"):  # a trial step may leave the domain of the user's function
            determinants = np.linalg.slogdet(self.sigma(free))[1]
        return float(np.array([len(regression.y) for regression in self.regressions]) @ determinants)

    def _start(self) -> tuple[Array, Array]:
        # The likelihood is unbounded unless each season could be fitted on its own. Starting from those fits' weights
        # also keeps a poor start, such as zero intercepts, out of the first step.
        return self.mapping.start, super().weights(self.mapping.start)

    def estimate(self) -> tuple[Array, bool]:
        free, weights = self._start()
        deviance = self.deviance(free)
        for iteration in range(_ITERATIONS):
            step, length = self.scoring_step(free, weights)
            if iteration and length < 1e-14:
                return free + step, True
            for _ in range(40):
                if (trial := self.deviance(free + step)) <= deviance + 1e-12 * abs(deviance) + 1e-9:
                    free, deviance = free + step, trial
                    break
                step = step / 2
            else:
                if iteration:
                    return free, length < 1e-6
            weights = self.weights(free)
        return free, False

    def _bread_and_iid(self, estimate: Array, information: Array) -> tuple[Array, Array]:
        if not self.by_row(estimate):
            return super()._bread_and_iid(estimate, information)
        bread = _identified(self.concentrated_bread(estimate))
        return bread, bread @ information @ bread


def _mean_squares(residuals: list[Array]) -> Array:
    return np.array([errors.T @ errors / len(errors) for errors in residuals])


def _whiteners(sigmas: Array) -> Array:
    return np.linalg.inv(np.linalg.cholesky(sigmas))


def _loading(regression: Regression, whitener: Array, span: slice, jacobian: Array | None, directions: Array) -> Array:
    return whitener @ regression.unflatten(directions[span] if jacobian is None else jacobian @ directions[span])


def _invert(information: Array) -> Array:
    return _identified(inverse(information))


def _identified(found: Array | None) -> Array:
    if found is None:
        raise DataError(
            "The data do not identify the free parameters: their information matrix is singular. Use fewer of them, "
            "or start a structure where each has an effect."
        )
    return found


def _checked(remainder: Array, regression: Regression) -> Array:
    """One minus each row's leverage, which must be positive."""
    if remainder.min() < 1e-10:
        sample, row = regression.sample, regression.rows[remainder.argmin()]
        raise InferenceError(
            f"The row at {sample.index[row]} alone determines a coefficient of season "
            f'{sample.seasons[regression.season]}, so it has no leverage correction. Use cov="hac", or check that row.'
        )
    return remainder
