"""The three forms of a hypothesis, as one: a function of the parameters that is zero under the null."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pvarcore._errors import InferenceError, SpecificationError
from pvarcore._inference.names import Names
from pvarcore._inference.parse import parse
from pvarcore._types import Array

LinearHypothesis: TypeAlias = str | tuple[ArrayLike, ArrayLike]
Hypothesis: TypeAlias = LinearHypothesis | Callable[[pd.Series], ArrayLike]


@dataclass(frozen=True)
class Null:
    """`evaluate(params)` gives the equations' values and their Jacobian. A fit keeps a linear null's `reduced` form."""

    text: str
    evaluate: Callable[[Array], tuple[Array, Array]]
    linear: bool = False
    reduced: list[Array] = field(default_factory=list)


def linear_form(hypothesis: LinearHypothesis, names: Names, reported: int) -> tuple[Array, Array]:
    """(R, r) over all of `names`. A pair's R covers the first `reported` of them, which are the model's `params`."""
    if isinstance(hypothesis, str):
        return parse(hypothesis, names)
    try:
        left, right = hypothesis
        matrix = np.atleast_2d(np.asarray(left, dtype=float))
        values = np.broadcast_to(np.asarray(right, dtype=float).ravel(), len(matrix))
    except (TypeError, ValueError):
        raise SpecificationError("Expected text, or a pair (R, r) with a value in r for each row of R.") from None
    if matrix.shape[1:] != (reported,) or not (np.isfinite(matrix).all() and np.isfinite(values).all()):
        raise SpecificationError(
            f"R and r must be finite, and R needs a column for each of the {reported} parameters in the order of "
            f"params; its shape is {matrix.shape}."
        )
    return np.pad(matrix, ((0, 0), (0, len(names.keys) - reported))), values


def as_null(hypothesis: Hypothesis, names: Names, reported: int, scales: Callable[[], Array]) -> Null:
    """`scales()` gives the parameters' standard errors, which set the steps of a numerical derivative."""
    if not callable(hypothesis):
        matrix, values = linear_form(hypothesis, names, reported)
        text = hypothesis if isinstance(hypothesis, str) else f"R · params = r ({len(matrix)} rows)"
        return Null(text, lambda params: (matrix @ params - values, matrix), linear=True)

    def equations(params: Array) -> Array:
        try:
            values = np.asarray(hypothesis(pd.Series(params, index=names.index[:reported], copy=True)), dtype=float)
        except KeyError as error:
            raise SpecificationError(
                f"The model has no parameter {error}: it is misspelt, or {names.why_absent}."
            ) from error
        if not np.isfinite(values).all():
            raise InferenceError("The hypothesis function is not finite near the estimates. Rewrite it without ratios.")
        return values.ravel()

    def evaluate(params: Array) -> tuple[Array, Array]:
        jacobian = numerical_jacobian(equations, params[:reported], steps)
        return equations(params[:reported]), np.pad(jacobian, ((0, 0), (0, len(params) - reported)))

    steps = 1e-4 * scales()[:reported]
    return Null(f"{getattr(hypothesis, '__name__', 'function')}(params) = 0", evaluate)


def numerical_jacobian(function: Callable[[Array], Array], point: Array, steps: Array) -> Array:
    """Central differences. A step of zero marks a fixed coordinate, whose column is zero."""
    jacobian = np.zeros((len(function(point)), len(point)))
    for column in np.flatnonzero(steps):
        step = np.zeros(len(point))
        step[column] = steps[column]
        jacobian[:, column] = (function(point + step) - function(point - step)) / (2 * steps[column])
    return jacobian
