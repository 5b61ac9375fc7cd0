"""Information criteria, and the orders that they may choose."""

import math
from collections.abc import Iterable

from pvarcore._errors import SpecificationError, check_choice, check_count

CRITERIA = ("aic", "bic", "hq")


def penalty(criterion: str, rows: int) -> float:
    """What each free parameter adds to −2 log-likelihood."""
    if criterion == "aic":
        return 2.0
    return math.log(rows) if criterion == "bic" else 2 * math.log(math.log(max(rows, 3)))


def check_order(name: str, order: object, period: int, harmonics: int | str | None) -> int | tuple[int, ...] | str:
    """One order, one for each season, or a criterion."""
    if isinstance(order, str):
        check_choice(name, order, CRITERIA)
        return order
    if not isinstance(order, Iterable):
        return check_count(name, order)
    orders = tuple(check_count(name, each) for each in order)
    if len(orders) != period:
        raise SpecificationError(f"{name} must be one number, or {period}: one for each season. It has {len(orders)}.")
    if harmonics is not None and len(set(orders)) > 1:
        raise SpecificationError(f"Fourier coefficients need the same order in every season. Give {name} one number.")
    return orders


def chosen_by(method: str, order: int, limit: int) -> str:
    """For a headline. An order at the limit of the search may well have been higher without it."""
    return f", chosen by {method}" + f" at the limit max_order = {limit} (raise it)" * (order >= limit)


def selection_caution(orders: Iterable[tuple[object, tuple[int, ...]]]) -> str:
    """For a test that the seasons are alike. `orders` pairs each setting with the seasons' orders that it led to."""
    if not any(isinstance(setting, str) and len(set(chosen)) > 1 for setting, chosen in orders):
        return ""
    return (
        "Orders that are chosen season by season favour a finding that the seasons differ. To test that, use a "
        "fixed order or common_order = true."
    )


def check_selection(selected: bool, max_order: int | None, common_order: bool) -> None:
    if max_order is not None:
        check_count("max_order", max_order, 1)
    if not selected and (max_order is not None or common_order):
        raise SpecificationError('max_order and common_order need a criterion as the order, such as "bic".')
