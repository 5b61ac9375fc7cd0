"""What a fitted PARMA and a fitted regime ARMA have in common."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import linalg

from pvarcore._arma.form import INTERCEPT, Form
from pvarcore._arma.likelihood import Innovations, Likelihood
from pvarcore._arma.optimise import minimise
from pvarcore._data.sample import Sample
from pvarcore._errors import InferenceError
from pvarcore._inference.diagnostics import DiagnosedResult
from pvarcore._inference.hypothesis import Null
from pvarcore._inference.names import Names, quote
from pvarcore._inference.regression import inverse
from pvarcore._inference.residuals import Residuals, Slopes
from pvarcore._inference.result import Question
from pvarcore._inference.sandwich import Block, Sandwich
from pvarcore._types import Array, Ints, frozen

_NULL_FITS = 20


@dataclass(frozen=True, eq=False, repr=False)
class ARMAResult(DiagnosedResult):
    """`mean` is what was subtracted from the data in each season or regime. `_first` is the first row fitted."""

    mean: Array
    _likelihood: Likelihood
    _first: int
    _doubt: str | None
    model: Any

    @classmethod
    def _of(
        cls,
        model: Any,
        sample: Sample,
        means: Array,
        likelihood: Likelihood,
        numbers: Mapping[str, Any],
        first: int = 0,
    ) -> Self:
        """From `_numbers`, whether just estimated or stored."""
        return cls(
            frozen(means),
            likelihood,
            first,
            numbers["doubt"],
            model,
            _sample=sample,
            _free=np.array(numbers["free"], dtype=float),
            nobs=int(likelihood.observed.sum()),
            converged=numbers["converged"],
        )

    @property
    @abstractmethod
    def _units(self) -> Ints:
        """The unit of the scores that each fitted row belongs to."""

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
        """Zero unless `mean="intercept"`."""
        return frozen(self._coefficients[:, INTERCEPT])

    def _at(self, free: Array) -> Innovations:
        point = self._likelihood.at(free)
        if point is None:
            raise InferenceError("These coefficients are not causal and invertible, so they have no residuals.")
        return point

    def _on_rows(self, values: Array) -> Array:
        """A column over all the data's rows, with NaN where none was fitted."""
        column = np.full((len(self._sample.values), 1), np.nan)
        column[self._first : self._first + len(values), 0] = np.where(self._likelihood.observed, values, np.nan)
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
            "free": self._free.tolist(),
            "converged": self.converged,
            "doubt": self._doubt,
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

    def _sandwich_at(self, free: Array, *, leverage: bool) -> Sandwich:
        point = self._point if free is self._free else self._at(free)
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
        starts = np.flatnonzero(np.diff(self._units, prepend=-1))
        summed = scores if len(starts) == len(scores) else np.add.reduceat(scores, starts)
        return Sandwich([Block(summed, *self._bread_and_iid(free, point))])

    def _fit_under(self, null: Null) -> Array:
        """The maximum of the likelihood where the null holds; a nonlinear null is linearised again until it does."""
        free, errors = super()._fit_under(null), np.sqrt(self._plain.variances(None, None)[0])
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
            return point and point._replace(dz=point.dz @ basis, dlog=point.dlog @ basis)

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
        slopes = point.dz[:, None, : self._form.in_mean]
        members = [np.flatnonzero(self._likelihood.observed & (regimes == regime)) for regime in range(count)]
        squares = [np.mean(point.z[rows] ** 2) if self._form.periodic else 1.0 for rows in members]
        return Residuals(
            np.where(self._likelihood.observed, point.z, np.nan)[:, None],
            regimes,
            self._sample.cycle[self._first : self._first + len(regimes)],
            self._form.labels,
            np.reshape(squares, (count, 1, 1)),
            [[Slopes(regime, rows, slopes[rows]) for regime, rows in enumerate(members)]],
            self._sample.period,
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
        return [
            Question(name, "all", self._all_equal(), f"the coefficients are the same in all {self._form.field}s", name)
        ]

    def _orders_text(self) -> str:
        parts = (self._form.ar, self._form.ma)
        return ", ".join(
            str(orders[0]) if len(set(orders)) == 1 else f"[{','.join(map(str, orders))}]" for orders in parts
        )
