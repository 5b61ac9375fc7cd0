"""What a fitted PARMA and a fitted regime ARMA have in common."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from scipy import linalg

from pvarcore._arma.form import INTERCEPT, Form
from pvarcore._arma.likelihood import Innovations, Likelihood
from pvarcore._arma.optimise import minimise
from pvarcore._data.sample import Sample
from pvarcore._errors import InferenceError
from pvarcore._forecast.result import Forecaster
from pvarcore._inference.criteria import selection_caution
from pvarcore._inference.hypothesis import Null
from pvarcore._inference.level import Level
from pvarcore._inference.names import Names, quote
from pvarcore._inference.outcome import together
from pvarcore._inference.regression import inverse
from pvarcore._inference.residuals import Residuals, Slopes
from pvarcore._inference.result import Question
from pvarcore._inference.sandwich import Block, Sandwich
from pvarcore._inference.smoothness import harmonics_caution
from pvarcore._inference.tangent import Group, Tangent
from pvarcore._types import Array, Ints, frozen

_NULL_FITS = 20
_VAGUE, _ROWS_PER_COEFFICIENT = 0.5, 50


@dataclass(frozen=True, eq=False, repr=False)
class ARMAResult(Forecaster):
    """`mean` is what was subtracted from the data in each season or regime. `_rows` are those that were filtered.

    `_doubt` says why the coefficients are hardly identified, and `_unsafe` why they are biased.
    """

    mean: Array
    _likelihood: Likelihood
    _rows: Ints
    _doubt: str | None
    _unsafe: str
    model: Any

    @classmethod
    def _of(
        cls,
        model: Any,
        sample: Sample,
        means: Array,
        likelihood: Likelihood,
        numbers: Mapping[str, Any],
        rows: Ints,
        level: Level | None,
    ) -> Self:
        """From `_numbers`, whether just estimated or stored. `means` are those that were subtracted."""
        free = np.array(numbers["free"], dtype=float)
        if level:
            means = means + level.form.split(free[: level.form.size])[0][:, 0]
        return cls(
            frozen(means),
            likelihood,
            rows,
            numbers["doubt"],
            numbers["unsafe"],
            model,
            _sample=sample,
            _free=free,
            _level=level,
            nobs=int(likelihood.observed.sum()),
            converged=numbers["converged"],
        )

    @property
    @abstractmethod
    def _mean_leverage(self) -> Array:
        """For each season or regime, the weight of one of its values in the mean that was subtracted."""

    @property
    def _without_seasons(self) -> Any:
        from pvarcore._arma.parma import PARMA

        return PARMA(1, self.ar.shape[1], self.ma.shape[1], **self.model._terms)

    @property
    def _in_mean(self) -> int:
        return self._form.in_mean

    @property
    def _in_level(self) -> slice:
        return slice(self._form.in_level)

    @cached_property
    def _caution(self) -> str:
        return together([super()._caution, self._doubt or self._vague, self._unsafe])

    @property
    def _vague(self) -> str:
        """The tests take the errors as linear in the coefficients, which fails over a wide range of them."""
        covariance = inverse(self._point.information) if len(self._orders) == 2 else None
        if covariance is None:
            return ""
        errors = np.sqrt(np.diag(covariance)[self._form.lagged])
        if errors.max() < _VAGUE and self.nobs >= _ROWS_PER_COEFFICIENT * len(errors):
            return ""
        return (
            f"The data hardly tell the AR from the MA terms: {len(errors)} of them rest on {self.nobs} rows, with "
            f"standard errors up to {errors.max():.2g}. Use lower orders or a longer span."
        )

    @property
    def _form(self) -> Form:
        return self._likelihood.form

    @cached_property
    def _coefficients(self) -> Array:
        return self._form.table(self._free)

    @cached_property
    def _point(self) -> Innovations:
        return self._at(self._free)

    @property
    def ar(self) -> Array:
        """(seasons or regimes, largest order), with zeros beyond each one's own order."""
        return frozen(self._form.ar_of(self._coefficients))

    @property
    def ma(self) -> Array:
        """Shaped like `ar`, with a plus sign in the model."""
        return frozen(self._form.ma_of(self._coefficients))

    @property
    def intercept(self) -> Array:
        """Zero unless the model's `mean` fits one."""
        return frozen(self._coefficients[:, INTERCEPT])

    def _at(self, free: Array) -> Innovations:
        point = self._likelihood.at(free)
        if point is None:
            raise InferenceError("These coefficients are not causal and invertible, so they have no residuals.")
        return point

    def _on_rows(self, values: Array) -> Array:
        """A column over all the data's rows, with NaN where none was fitted."""
        column = np.full((len(self._sample.values), 1), np.nan)
        column[self._rows, 0] = np.where(self._likelihood.observed, values, np.nan)
        return column

    @cached_property
    def _resid(self) -> Array:
        return self._on_rows(self._point.z * np.exp(self._point.log_variance / 2))

    @property
    def _seasons(self) -> tuple[str, ...]:
        return self._form.labels

    @property
    def _names(self) -> Names:
        return self._form.names

    @property
    def _reported(self) -> int:
        return self._form.reported

    @property
    def _residual_df(self) -> int:
        return self.nobs - self._form.in_mean

    @property
    def _numbers(self) -> dict[str, Any]:
        form = self._form
        return {
            "ar": form.ar,
            "ma": form.ma,
            "harmonics": form.harmonics,
            "free": self._free.tolist(),
            "converged": self.converged,
            "doubt": self._doubt,
            "unsafe": self._unsafe,
            "means": self.mean.tolist(),
        }

    def _expand(self, free: Array) -> tuple[Array, Array | None]:
        jacobian = self._form.jacobian
        return (free, None) if jacobian is None else (jacobian @ free, jacobian)

    def _bread_and_iid(self, free: Array, point: Innovations) -> tuple[Array, Array]:
        bread = self._invert(point.information)
        return bread, bread

    def _invert(self, information: Array) -> Array:
        found = inverse(information)
        if found is None:
            raise InferenceError(
                "The information matrix is singular: the AR and MA parts have a common factor at these coefficients. "
                "Lower the orders."
            )
        return found

    def _tangent(self, free: Array) -> Tangent:
        """The squared innovations are a second equation, whose regressors are the derivatives of their variances."""
        point = self._point if free is self._free else self._at(free)
        covariance, seen = self._invert(point.information), self._likelihood.observed
        slopes = np.stack([-point.dz[seen], point.dlog[seen] / math.sqrt(2)], axis=1)
        errors = np.column_stack([point.z[seen], (point.z[seen] ** 2 - 1) / math.sqrt(2)])
        leverage = slopes @ covariance @ slopes.mT
        leverage[:, 0, 0] += self._mean_leverage[self._likelihood.regimes[seen]]

        def loading(directions: Array) -> Array:
            return np.einsum("ef,jk->ejfk", np.eye(2), directions).reshape(2 * len(free), 2, -1)

        group = Group(self._rows[seen], slopes.reshape(len(errors), -1), errors, leverage, loading, slice(None))
        return Tangent(partial(np.matmul, covariance), [group])

    def _curvature(self, rows: Array) -> Array:
        """The larger of the expected and the observed. MA terms, shared coefficients or a level set them apart."""
        expected, form = super()._curvature(rows), self._form
        can_differ = any(form.ma) or form.harmonics is not None or form.level
        if not can_differ or (observed := self._observed_covariance) is None:
            return expected
        return np.maximum(expected, np.einsum("ij,ij->i", rows @ observed, rows))

    @cached_property
    def _observed_covariance(self) -> Array | None:
        """From the score's differences in the AR and MA parameters; None at the edge of their space.

        With a level, in the variances too: they weight its rows, and adapt to its error.
        """
        hessian, score = self._point.information, self._point.score
        steps = 1e-3 / np.sqrt(hessian.diagonal())
        lagged = self._form.lagged
        for column in range(lagged.start, len(score) if self._level else lagged.stop):
            point = self._likelihood.at(self._free + steps[column] * (np.arange(len(score)) == column))
            if point is None:
                return None
            hessian[:, column] = hessian[column] = (score - point.score) / steps[column]
        return inverse(hessian)

    def _scores_and_bread(self, *, leverage: bool) -> Sandwich:
        free, point = self._free, self._point
        if not len(free):
            return Sandwich([])
        errors = point.z
        if leverage:
            hat = np.einsum("ij,ij->i", point.dz @ self._invert(point.information), point.dz)
            if hat.max() > 1 - 1e-10:
                raise InferenceError(
                    'One row alone determines a coefficient, so it has no leverage correction. Use "hac".'
                )
            errors = errors / (1 - hat)
        scores = point.dlog * ((point.z**2 - 1) / 2)[:, None] - point.dz * errors[:, None]
        starts = np.flatnonzero(np.diff(self._rows if self._by_row else self._sample.cycle[self._rows], prepend=-1))
        summed = scores if len(starts) == len(scores) else np.add.reduceat(scores, starts)
        return Sandwich([Block(summed, *self._bread_and_iid(free, point))])

    def _fit_under(self, null: Null) -> Array:
        """The maximum of the likelihood where the null holds; a nonlinear null is linearised again until it does."""
        free, errors = self._nearest(null), np.sqrt(self._plain.variances(None, None)[0])
        for _ in range(_NULL_FITS):
            values, rows = self._linearise(null, free)
            basis = errors[:, None] * linalg.null_space(rows * errors)
            origin = free - errors * np.linalg.lstsq(rows * errors, values)[0]
            solution = minimise(self._within(origin, basis), self._feasible(origin, basis, errors))
            free = origin + basis @ solution.free
            if not solution.converged:
                break
            if np.abs(self._linearise(null, free)[0]).max() < 1e-6:
                return free
        raise InferenceError(f"No causal and invertible fit was found under {null.text}. Use a Wald test.")

    def _within(self, origin: Array, basis: Array) -> Any:
        def criterion(coordinates: Array) -> Innovations | None:
            point = self._likelihood.at(origin + basis @ coordinates)
            return point and point.reparametrised(point.dz @ basis, point.dlogs @ basis)

        return criterion

    def _feasible(self, origin: Array, basis: Array, errors: Array) -> Array:
        """Coordinates near the origin, moved towards white noise as far as the parameter space requires."""
        lagged = np.zeros(len(origin))
        lagged[self._form.lagged] = origin[self._form.lagged]
        towards = np.linalg.lstsq(basis / errors[:, None], -lagged / errors)[0]
        shares = (0, 0.1, 0.3, 0.6)
        return towards * next((s for s in shares if self._likelihood.at(origin + basis @ towards * s)), 1)

    @cached_property
    def _residuals(self) -> Residuals:
        # Innovations are standardised, since those after a gap have a larger variance.
        point, regimes, count = self._point, self._likelihood.regimes, len(self._form.labels)
        slopes, each = point.dz[:, : self._form.in_mean], np.eye(self._form.in_mean)[:, None]
        members = [np.flatnonzero(self._likelihood.observed & (regimes == regime)) for regime in range(count)]
        squares = [np.mean(point.z[rows] ** 2) if self._form.periodic else 1.0 for rows in members]
        return Residuals(
            np.where(self._likelihood.observed, point.z, np.nan)[:, None],
            regimes,
            self._sample.cycle[self._rows],
            self._form.labels,
            np.reshape(squares, (count, 1, 1)),
            [[Slopes(regime, rows, slopes[rows], each) for regime, rows in enumerate(members)]],
            self._sample.period,
            self._mean_leverage,
            self._rows,
            point.dlog[:, : self._form.in_mean] * (point.z[self._likelihood.observed] ** 2).std() / 2,
        )

    def _all_equal(self) -> str:
        """The hypothesis that the AR and MA coefficients do not change."""
        form = self._form
        widest = {part: quote(form.labels[int(np.argmax(orders))]) for part, orders in self._orders.items()}
        return "; ".join(f"{part}[*,*] = {part}[{label},*]" for part, label in widest.items())

    @property
    def _orders(self) -> dict[str, tuple[int, ...]]:
        return {part: orders for part, orders in (("ar", self._form.ar), ("ma", self._form.ma)) if any(orders)}

    def _questions(self) -> list[Question]:
        if len(self._form.labels) == 1 or not self._orders:
            return []
        name = f"equal_{self._form.field}s"
        null = f"the coefficients are the same in all {self._form.field}s"
        return [Question(name, "all", self._all_equal(), null, name, self._chosen_apart)]

    @property
    def _chosen_apart(self) -> str:
        orders = [(self.model.ar, self._form.ar), (self.model.ma, self._form.ma)]
        return selection_caution(orders) or harmonics_caution(self._harmonics_by)

    def _orders_text(self) -> str:
        parts = (self._form.ar, self._form.ma)
        return ", ".join(
            str(orders[0]) if len(set(orders)) == 1 else f"[{','.join(map(str, orders))}]" for orders in parts
        )
