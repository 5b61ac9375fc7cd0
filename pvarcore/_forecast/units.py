"""From a model's scale back to the source's unit."""

from typing import NamedTuple

import numpy as np

from pvarcore._types import Array

DIFFERENCES = ("diff", "log-return")


class Unit(NamedTuple):
    """No value is below `floor`. A difference's total starts from the level `base`."""

    transform: str
    floor: float
    base: Array

    def original(self, values: Array) -> Array:
        """The first axis is that of `base`."""
        base = self.base.reshape(-1, *[1] * (values.ndim - 1))
        with np.errstate(over="ignore"):
            match self.transform:
                case "sqrt":
                    values = np.maximum(values, 0) ** 2
                case "log1p":
                    values = np.expm1(np.maximum(values, 0))
                case "log":
                    values = np.exp(values)
                case "diff":
                    values = base + values
                case "log-return":
                    values = base * np.exp(values / 100)
        return np.maximum(values, self.floor)

    def transformed(self, limit: float) -> Array | float:
        """The value above which the original exceeds `limit`."""
        is_positive = self.transform in ("log", "log-return")
        if limit < self.floor or (limit <= 0 and is_positive) or (limit < 0 and self.transform in ("sqrt", "log1p")):
            return -np.inf
        match self.transform:
            case "sqrt":
                return float(np.sqrt(limit))
            case "log1p":
                return float(np.log1p(limit))
            case "log":
                return float(np.log(limit))
            case "diff":
                return limit - self.base
            case "log-return":
                return 100 * np.log(limit / self.base)
        return limit

    @property
    def least(self) -> float:
        """On the model's scale."""
        return 0.0 if self.transform in ("sqrt", "log1p") else self.floor if self.transform == "none" else -np.inf
