"""test: the user's hypotheses and the model's ready-made ones, by a Wald test of each kind and by sign flips.

The sign flips also give each coefficient an interval.
"""

from itertools import product
from typing import Any

from pvarcore.pipeline import Cov, seasons_of, test_columns
from pvarflow.config.functions import UserFunction
from pvarflow.schemas.pieces import Pieces
from pvarflow.schemas.tables import COEFFICIENTS, EFFECTS, TESTS
from pvarflow.tasks.coefficients import coefficients
from pvarflow.tasks.effects import effects
from pvarflow.tasks.fit import FIT
from pvarflow.tasks.fitted import Fitted
from pvarflow.tasks.job import Job
from pvarflow.tasks.stage import Arguments, Output, Per, Stage, cautions_in_rows


def test(
    fitted: Fitted,
    hypotheses: dict[str, str | UserFunction],
    estimators: dict[str, Cov],
    flips: dict[str, Any],
    level: float,
    scale: str,
) -> Output:
    result = fitted.result()
    named = {name: given if isinstance(given, str) else given.load() for name, given in hypotheses.items()}
    methods = [*((name, cov, {}) for name, cov in estimators.items()), ("sign-flip", "sign-flip", flips)]
    seasons = seasons_of(result)
    tests = Pieces(seasons)
    for family, (name, method, options) in product([named, None] if named else [None], methods):
        with cautions_in_rows():
            table = test_columns(result, family, method, **options)
        tests.add(table, ("null",), hypothesis=table["null"], method=name)
    flipped = coefficients(result, "sign-flip", "sign-flip", level, **flips)
    return {TESTS: tests, COEFFICIENTS: Pieces(seasons).add(flipped), EFFECTS: effects(result, flipped, scale, level)}


def _receives(job: Job) -> Arguments:
    model = job.model
    return {
        "fitted": Fitted.of(job),
        "hypotheses": model.hypotheses,
        "estimators": model.estimators,
        "flips": model.model_dump(include={"draws", "seed", "block"}),
        "level": model.level,
        "scale": job.study.scale,
    }


TEST = Stage(function=test, per=Per.MODEL, needs=(FIT,), receives=_receives)
