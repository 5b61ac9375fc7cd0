"""White noises for simulation. Each has mean 0 and variance 1, and only the Gaussian one is independent."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from pvarcore._errors import SpecificationError, check_choice, check_count
from pvarcore._types import Array

NoiseFunction: TypeAlias = Callable[[np.random.Generator, int, int], Array]
Noise: TypeAlias = str | NoiseFunction
_RATIO_VARIANCE = 0.412755100339183  # E (1 + |η|)⁻² for standard normal η, by quadrature


@dataclass(frozen=True)
class ProductNoise:
    """η(t) η(t−1) ⋯ η(t−m) for independent standard normal η: (18) in Boubacar Maïnassara and Ursu (2023).

    `m` counts the earlier factors, and 0 gives Gaussian noise.
    """

    m: int = 2

    def __post_init__(self) -> None:
        check_count("m", self.m)

    def __call__(self, generator: np.random.Generator, rows: int, series: int) -> Array:
        normal = generator.standard_normal((rows + self.m, series))
        return np.prod([normal[lag : lag + rows] for lag in range(self.m + 1)], axis=0)


@dataclass(frozen=True)
class GARCH:
    """An independent Gaussian GARCH(1,1) for each series. `alpha` weighs the last squared error, and `beta` the last
    variance.
    """

    alpha: float = 0.1
    beta: float = 0.85

    def __post_init__(self) -> None:
        if min(self.alpha, self.beta) < 0 or not self.alpha + self.beta < 1:
            raise SpecificationError(
                f"A GARCH needs alpha, beta ≥ 0 and alpha + beta < 1 for a variance, unlike {self}."
            )

    def __call__(self, generator: np.random.Generator, rows: int, series: int) -> Array:
        from pvarcore._process.recursions import garch

        return garch(generator.standard_normal((rows, series)), float(self.alpha), float(self.beta))


def _ratio(generator: np.random.Generator, rows: int, series: int) -> Array:
    """η(t) / (|η(t−1)| + 1), under which iid standard errors are too large (Romano and Thombs, 1996)."""
    normal = generator.standard_normal((rows + 1, series))
    return normal[1:] / (np.abs(normal[:-1]) + 1) / math.sqrt(_RATIO_VARIANCE)


def _square_product(generator: np.random.Generator, rows: int, series: int) -> Array:
    """η(t)² η(t−1), which is not even a martingale difference (Romano and Thombs, 1996)."""
    normal = generator.standard_normal((rows + 1, series))
    return normal[1:] ** 2 * normal[:-1] / math.sqrt(3)


NOISES: dict[str, NoiseFunction] = {
    "gaussian": ProductNoise(0),
    "product": ProductNoise(),
    "ratio": _ratio,
    "square-product": _square_product,
    "garch": GARCH(),
}


def draw(noise: Noise, generator: np.random.Generator, rows: int, series: int) -> Array:
    if not callable(noise):
        check_choice("noise", noise, NOISES)
        noise = NOISES[noise]
    values = np.asarray(noise(generator, rows, series), dtype=float)
    if values.shape != (rows, series):
        raise SpecificationError(f"The noise function must return shape {(rows, series)}, not {values.shape}.")
    if not np.isfinite(values).all():
        raise SpecificationError("The noise function returned NaN or infinity. Make every value finite.")
    return values
