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


def check_order(name: str, order: object, period: int) -> int | tuple[int, ...] | str:
    """One order, one for each season, or a criterion."""
    if isinstance(order, str):
        check_choice(name, order, CRITERIA)
        return order
    if not isinstance(order, Iterable):
        return check_count(name, order)
    orders = tuple(check_count(name, each) for each in order)
    if len(orders) != period:
        raise SpecificationError(f"{name} must be one number, or {period}: one for each season. It has {len(orders)}.")
    return orders
