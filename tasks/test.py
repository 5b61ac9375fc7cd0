"""test: the user's hypotheses and the model's ready-made ones, by a Wald test of each kind and by sign flips.

The sign flips also give each coefficient an interval.
"""

from functools import partial
from typing import Any

import pandas as pd

from pvarcore._inference.longrun import Cov
from pvarflow.config.functions import UserFunction
from pvarflow.schemas.tables import COEFFICIENTS, TESTS
from pvarflow.tasks.coefficients import coefficients
from pvarflow.tasks.fitted import Fitted
from pvarflow.tasks.stage import Output, Stage, cautions_in_rows
from pvarflow.tasks.tidy import numbered


def test(
    fitted: Fitted,
    hypotheses: dict[str, str | UserFunction],
    estimators: dict[str, Cov],
    flips: dict[str, Any],
    level: float,
) -> Output:
    result = fitted.result()
    named = {name: given if isinstance(given, str) else given.load() for name, given in hypotheses.items()}
    methods = [*((name, cov, {}) for name, cov in estimators.items()), ("sign-flip", "sign-flip", flips)]
    with cautions_in_rows():
        frames = [
            result.tests(family, method, **options).assign(method=name)
            for family in (named, None)
            for name, method, options in methods
        ]
    return {
        TESTS: numbered(pd.concat(frames).rename(columns={"null": "hypothesis"}), result._seasons),
        COEFFICIENTS: coefficients(result, "sign-flip", partial(result._flipped_table, slice(None), level, **flips)),
    }


TEST = Stage(test)
