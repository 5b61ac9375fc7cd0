"""Errors and warnings, and the argument checks that raise them. Each message gives the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral, Real


class ModelError(ValueError):
    """Base of every error that pvarcore raises."""


class SpecificationError(ModelError):
    """An argument, a hypothesis or a restriction is wrong."""


class DataError(ModelError):
    """The data cannot support the model."""


class InferenceError(ModelError):
    """A covariance or a test cannot be computed from this fit."""


class ConvergenceWarning(UserWarning):
    """The optimiser stopped before it reached a solution."""


class IdentificationWarning(UserWarning):
    """Quite different coefficients fit the data almost as well."""


class InferenceWarning(UserWarning):
    """An estimate, a p-value or an interval was computed, but cannot be relied on in this sample."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists the names."""
    names = list(known)
    by_fold = {name.casefold(): name for name in names}
    if nearest := get_close_matches(word.casefold(), by_fold, n=1):
        return f"Did you mean {by_fold[nearest[0]]!r}?"
    more = ", …" if len(names) > 12 else ""
    return f"Choose from {', '.join(names[:12])}{more}." if names else "There is none to choose from."


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    options = list(choices)
    if not isinstance(value, str) or value not in options:
        raise SpecificationError(f"{name} cannot be {value!r}. {suggest(str(value), options)}")


def check_count(name: str, value: object, minimum: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, (int, Integral)) or int(value) < minimum:
        raise SpecificationError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def check_level(level: object) -> float:
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise SpecificationError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)
