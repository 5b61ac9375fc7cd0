"""The lag-augmented VAR at 7,060 × 2: python -m benchmarks.lag_augmented."""

import numpy as np
import pandas as pd
from statsmodels.tsa.api import VAR

from benchmarks.timing import growth, speedup
from pvarcore import LagAugmentedVAR


def main() -> None:
    large = pd.DataFrame(np.random.default_rng(1).normal(size=(70600, 2)).cumsum(axis=0), columns=["a", "b"])
    small = large[:7060]

    def ours(y: pd.DataFrame = small) -> object:
        return LagAugmentedVAR(5, 1).fit(y).granger("a", "b", "iid")

    name = "Lag-augmented VAR(5 + 1) and Granger test"
    speedup(
        f"{name}, against statsmodels' VAR(6) and causality test",
        ours,
        lambda: VAR(small).fit(6).test_causality("b", "a"),
        3,
    )
    growth(name, ours, lambda: ours(large))


if __name__ == "__main__":
    main()
