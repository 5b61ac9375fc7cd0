"""What every fitted model offers beyond its estimates: tests and intervals that hold, and their cautions."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from pvarcore._errors import InferenceError, SpecificationError
from pvarcore._inference.estimates import EFFECTS, MEANS, STRUCTURAL
from pvarcore._inference.flippable import DRAWS, Flippable
from pvarcore._inference.hypothesis import Hypothesis
from pvarcore._inference.longrun import Cov
from pvarcore._inference.names import quote
from pvarcore._inference.notebook import as_html
from pvarcore._inference.outcome import TestResult, holm_within, noted, together, warn_of
from pvarcore._inference.signflip import (
    SIGN_FLIP,
)
from pvarcore._tables import Columns, from_rows
from pvarcore._types import Ints, Seed

_SMALL_FAMILY, _TESTS_PER_DRAWS = 12, 4
_FEW_REACHED = 10
_MOST_DISPLAYED = 500
Answer: TypeAlias = TestResult | InferenceError


class Question(NamedTuple):
    """One of a model's ready-made hypotheses. P-values are adjusted within a `family`."""

    test: str
    season: str | None
    hypothesis: Hypothesis
    null: str
    family: str
    caution: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Result(Flippable):
    """A fitted model. Wherever `cov` is left out, p-values and intervals are those of the sign-flip test."""

    def _questions(self) -> list[Question]:
        return []

    def _level_questions(self) -> list[Question]:
        if self._level is None:
            return []
        form, questions = self._level.form, []
        waves = form.regressors[: 2 * self._level.regressors.terms.annual]
        for series in form.series:
            own = quote(series)
            if form.contrast_keys:
                text = f"mean[*,{own}] = mean[{quote(form.groups[0])},{own}]"
                null = f"{series} has the same mean in all seasons"
                questions.append(Question(f"equal_means[{own}]", "all", text, null, "equal_means"))
            if waves:
                text = "; ".join(f"exog[{wave},{own}] = 0" for wave in waves)
                questions.append(Question(f"annual[{own}]", "all", text, f"{series} has no annual cycle", "annual"))
        return questions

    def table(
        self,
        cov: Cov | None = None,
        level: float = 0.95,
        *,
        structural: bool = False,
        draws: int = DRAWS,
        seed: Seed = 0,
        block: int | None = None,
    ) -> pd.DataFrame:
        """estimate, std_error, statistic, pvalue, lower and upper for each of `params`.

        With a covariance as `cov`, all agree with `wald`. With "sign-flip", the intervals hold the values that
        `score_test` does not reject, with its `draws`, `seed` and `block`, and a column pvalue_holm adjusts for all the
        table's rows by the step-down of Westfall and Young (1993). With none, the p-values and intervals are those of
        "sign-flip", and the standard errors those of `cov()`.

        `level` is the coverage of the intervals. A coefficient that the model fixes has no statistic. `structural`
        gives the parameters behind a Fourier or user-defined structure instead. `attrs["method"]` states the settings.
        """
        part = np.flatnonzero(self._families == STRUCTURAL) if structural else np.arange(self._reported)
        return self._table(part, cov, level, draws, seed, block)

    def effects(
        self,
        cov: Cov | None = SIGN_FLIP,
        level: float = 0.95,
        *,
        draws: int = DRAWS,
        seed: Seed = 0,
        block: int | None = None,
    ) -> pd.DataFrame:
        """What moves the level: each regressor's coefficient, and the contrasts between the seasons' means.

        contrast[season,series] is that season's mean less the average season's, and contrast[weekend,series] is the
        weekend's less the other days'. The columns, `cov`, `level`, `draws`, `seed` and `block` are as in `table`.
        Means that were subtracted are first estimated again, with the rest.
        """
        fit = self if self._level else self._with_joint_means
        if not len(part := np.flatnonzero(fit._families == EFFECTS)):
            raise SpecificationError("This model has no regressors, and no seasonal means to compare.")
        return fit._table(part, cov, level, draws, seed, block)

    def _table(
        self, part: Ints, cov: Cov | None, level: float, draws: int, seed: Seed, block: int | None
    ) -> pd.DataFrame:
        if cov not in (None, SIGN_FLIP):
            return self._wald_table(cov, level).iloc[part]
        table = self._flipped_table(part, level, draws, seed, block)
        warn_of(table.attrs["caution"], stacklevel=4)
        if cov is None:
            errors = self._wald_table(None, level).iloc[part]
            table = table.drop(columns="pvalue_holm").assign(**errors[["std_error", "statistic"]])
            table.attrs["method"] += f"; standard errors by {errors.attrs['method']}"
        return table

    def score_test(
        self, hypothesis: Hypothesis, draws: int = DRAWS, seed: Seed = 0, *, block: int | None = None
    ) -> TestResult:
        """The sign-flip score test, which holds its level in samples where robust Wald tests over-reject.

        The model is refitted under the `hypothesis`, which is written as for `wald`. Each cycle's contribution to the
        tested score, with the other parameters partialled out and its leverage allowed for, is then given a random sign
        `draws` times, from `seed`. Where cycles are few each row has a sign, and where the scores are correlated a
        block of cycles shares one. `block` sets that number of cycles instead.
        """
        test = self._score_test(hypothesis, draws, seed, block=block)
        warn_of(test.caution)
        return test

    def tests(
        self, hypotheses: Mapping[str, Hypothesis] | None = None, method: Cov | None = None, **options: Any
    ) -> pd.DataFrame:
        """A family of named `hypotheses`, or by default the model's ready-made families, with Holm-adjusted p-values.

        `method` is "sign-flip" for `score_test`, the default, or a covariance for `wald`; `options` go to that
        function. The columns are test, season, null, statistic, df, pvalue, pvalue_holm and note. A test that cannot be
        computed has NaN, and the reason as its note; one that cannot be relied on has "Unreliable" in it.
        """
        columns = self._tests(hypotheses, method, options)
        return pd.DataFrame(columns | {"df": pd.array(columns["df"], "Int64")})

    @cached_property
    def _ready_questions(self) -> list[Question]:
        return [*self._questions(), *self._level_questions()]

    def _tests(
        self, hypotheses: Mapping[str, Hypothesis] | None, method: Cov | None, options: dict[str, Any]
    ) -> Columns:
        named = [Question(name, None, h, "", "") for name, h in (hypotheses or {}).items()]
        questions = self._ready_questions if hypotheses is None else named
        rows: list[list[object]] = []
        cautions = []
        for question, test in zip(questions, self._answers(questions, method, options), strict=True):
            if isinstance(test, InferenceError):
                stated = question.hypothesis if isinstance(question.hypothesis, str) else question.test
                rows.append([question.test, question.season, question.null or stated, np.nan, None, np.nan, str(test)])
            else:
                answer = [question.null or test.null, test.statistic, test.df, test.pvalue]
                rows.append([question.test, question.season, *answer, noted(test.method, test.caution)])
                cautions.append(test.caution)
        if marked := [caution for caution in cautions if caution]:
            warn_of(
                f"{len(marked)} of {len(rows)} tests are marked unreliable in their note. The first: {marked[0]}",
                stacklevel=4,
            )
        table = from_rows(rows, "test", "season", "null", "statistic", "df", "pvalue", "note")
        adjusted = holm_within(table["pvalue"], [question.family for question in questions])
        return table | {"pvalue_holm": adjusted, "note": table.pop("note")}

    def summary(self, cov: Cov | None = None) -> str:
        """The model in words, and its estimates under iid errors beside those by sign flips, or else by `cov`."""
        families = self._families
        shown = np.isin(families, (STRUCTURAL, EFFECTS)) if STRUCTURAL in families else families != MEANS
        iid = self._table(np.flatnonzero(shown), "iid", 0.95, DRAWS, 0, None)
        robust = self._table(np.flatnonzero(shown), cov or SIGN_FLIP, 0.95, DRAWS, 0, None)
        if iid.empty:
            return "\n".join([self._title, *self._details()])
        columns = {"estimate": iid["estimate"], "iid s.e.": iid["std_error"], "iid p": iid["pvalue"]}
        table = pd.DataFrame(columns | {"s.e.": robust["std_error"], "p": robust["pvalue"]})
        found = f"Significant at 5%: {(iid['pvalue'] < 0.05).sum()} of {len(iid)} under iid errors, "
        if "pvalue_holm" in robust:
            table["adjusted p"] = robust["pvalue_holm"]
            found += f"{(robust['pvalue_holm'] < 0.05).sum()} after the step-down over all of them. "
            found += noted(robust.attrs["method"], robust.attrs["caution"]).removesuffix(".")
        else:
            found += f"{(robust['pvalue'] < 0.05).sum()} under {robust.attrs['method']}"
        return "\n".join(
            [self._title, *self._details(), f"{found}.", "", table.to_string(float_format="{:.4f}".format)]
        )

    def _repr_html_(self) -> str:
        """A cell's value must show at once, so a long table has only its estimates."""
        table, note = self.params.to_frame(), "`table()` has their intervals."
        if 0 < len(table) <= _MOST_DISPLAYED:
            try:
                table = self._flipped_table(np.arange(len(table)), 0.95, DRAWS, 0, None)
                note = "95% intervals. " + noted(table.attrs["method"], table.attrs["caution"])
                table = table[["estimate", "lower", "upper", "pvalue", "pvalue_holm"]]
            except InferenceError as error:
                note = str(error)
        return as_html(self._title, table, [note, *self._details()])

    def _ready_made(self, hypothesis: Hypothesis, cov: Cov | None, caution: str = "", **options: Any) -> TestResult:
        (test,) = self._answers([Question("", None, hypothesis, "", "", caution)], cov, options)
        if isinstance(test, InferenceError):
            raise test
        warn_of(test.caution, stacklevel=4)
        return test

    def _answers(self, questions: list[Question], cov: Cov | None, options: dict[str, Any]) -> list[Answer]:
        """Only a Wald test has a distribution, so naming one chooses it."""
        sizes = Counter(question.family for question in questions)
        if cov != SIGN_FLIP and (cov is not None or "distribution" in options):
            tests = [self._wald_answer(question.hypothesis, cov, options) for question in questions]
        elif isinstance(options.get("seed"), np.random.Generator):  # each test then takes the next signs from it
            tests = [self._flipped_answers([question], sizes, options)[0] for question in questions]
        else:
            tests = self._flipped_answers(questions, sizes, options) if questions else []
        return [
            replace(test, caution=together([test.caution, self._caution, question.caution]))
            if isinstance(test, TestResult) and (self._caution or question.caution)
            else test
            for question, test in zip(questions, tests, strict=True)
        ]

    def _wald_answer(self, hypothesis: Hypothesis, cov: Cov | None, options: dict[str, Any]) -> Answer:
        try:
            return self._wald(hypothesis, cov, **options)
        except InferenceError as error:
            return error.with_traceback(None)  # which would keep the test's arrays alive

    def _flipped_answers(self, questions: list[Question], sizes: Counter[str], options: dict[str, Any]) -> list[Answer]:
        tests, draws = self._score_tests([q.hypothesis for q in questions], **options), options.get("draws", DRAWS)
        # Holm multiplies a p-value by the size of its family, so a small one needs more draws.
        again: dict[int, list[int]] = {}
        for place, (question, test) in enumerate(zip(questions, tests, strict=True)):
            size = sizes[question.family]
            if size > _SMALL_FAMILY and isinstance(test, TestResult) and test.pvalue * (1 + draws) <= _FEW_REACHED:
                again.setdefault((1 + draws) * math.ceil(size / _TESTS_PER_DRAWS) - 1, []).append(place)
        for more, places in again.items():
            closer = self._score_tests([questions[place].hypothesis for place in places], **options | {"draws": more})
            for place, test in zip(places, closer, strict=True):
                tests[place] = test
        return tests
