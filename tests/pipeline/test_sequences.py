"""Random sequences of edits, runs and accidents: the status is red, or the latest views are a fresh workspace's.

The fresh one gets the stored values, which after a whole refit must be those of the files.
"""

import datetime as dt
import os
import random
import shutil
from contextlib import suppress

import pandas as pd
import pytest

from pvarflow import UserError
from pvarflow.engine.health import examine
from pvarflow.flows import direct
from pvarflow.workspace import Workspace
from tests.pipeline import accidents
from tests.pipeline.conftest import NEVER_STALE, Place, prices

SEQUENCES = int(os.environ.get("PVARFLOW_SEQUENCES", "6"))  # more, for a longer search
STEPS = 10
STUDY = """
[studies.{name}]
series = {series}
calendar = "trading-week"
transform = "{transform}"
describe = false
models.{model} = {{ type = "pvar", order = {order}, draws = 9, covariances = ["iid"]{more} }}
"""


class Operator:
    """`truth` is each series as its provider has it, and `shown` is that with the faults that are in its file."""

    def __init__(self, place, seed):
        self.place, self.random, self.log = place, random.Random(seed), []
        self.full = {name: prices(number, "2021-01-04", "2022-06-30") for number, name in enumerate("ab")}
        self.truth = {name: values[:"2021-09-30"].copy() for name, values in self.full.items()}
        self.shown = dict(self.truth)
        self.studies = {
            "pair": {"series": ["a", "b"], "transform": "log-return", "model": "m", "order": 1, "more": ""},
            "alone": {"series": ["a"], "transform": "diff", "model": "m", "order": 1, "more": ""},
        }
        self.broken, self.names_column = False, False
        self.write(place, self.shown)

    def write(self, place, files):
        for name, values in files.items():
            place.write(f"{name}.csv", values)
        column = ', value = "close"' * self.names_column
        series = "".join(f'series.{name} = {{ file = "{name}.csv", kind = "price"{column} }}\n' for name in "ab")
        studies = "".join(STUDY.format(name=name, **settings) for name, settings in self.studies.items())
        place.configure(NEVER_STALE + "keep_runs = 2\n" + series + studies + "typo = 1\n" * self.broken)

    def edit_a_file(self):
        name, pick = self.random.choice("ab"), self.random.randrange
        truth = self.truth[name]
        edit = self.random.choice(["extend", "extend", "revise", "mend", "slip", "splice", "year", "empty"])
        if edit == "extend":
            truth = pd.concat([truth, self.full[name][len(truth) : len(truth) + pick(1, 9)]])
        elif edit == "revise":
            truth = truth.copy()
            truth.iloc[-pick(1, 15)] *= 1.01
        self.truth[name] = shown = truth
        if edit == "slip":
            shown = truth.where(truth.index != truth.index[-pick(1, 15)], truth * 100)
        elif edit == "splice":
            shown = truth[-22:] / 4
        elif edit == "year":
            date = truth.index[-pick(1, 15)]
            shown = truth.rename({date: date.replace(year=self.random.choice([2012, 2022, 2062]))})
        elif edit == "empty":
            shown = truth[:0]
        self.shown[name] = shown
        return edit, name

    def edit_the_configuration(self):
        name = self.random.choice(list(self.studies))
        study, choice = self.studies[name], self.random.choice
        edit = choice(["order", "transform", "model", "more", "rename", "column", "break"])
        self.broken = edit == "break"
        self.names_column ^= edit == "column"
        if edit == "rename":
            self.studies[name + "x"] = self.studies.pop(name)
        options = {"order": [1, 2, 90], "transform": ["diff", "log-return"], "model": ["m", "n"]}
        options["more"] = ["", ", horizon = 2", ", implied.lags = 1"]
        if edit in options:
            study[edit] = choice(options[edit])
        return edit, name, study.get(edit)

    def mend_everything(self):
        self.shown, self.broken = dict(self.truth), False
        for study in self.studies.values():
            study["order"] = min(study["order"], 2)

    def action(self):
        start = dt.date(2021, 9, 1)
        return self.random.choice(
            [
                ("refit", {}),
                ("refit", {}),
                ("refit", {"studies": [self.random.choice(list(self.studies))]}),
                ("refit", {"as_of": start}),
                ("refit", {"from_stage": "fit"}),
                ("resume", {}),
                ("resume", {"run_id": self.random.randint(1, 3)}),
                ("backfill", {"start": start, "end": start + dt.timedelta(self.random.choice([7, 21])), "every": "2w"}),
            ]
        )

    def step(self):
        edit = self.random.choice(
            [self.edit_a_file, self.edit_a_file, self.edit_the_configuration, self.mend_everything]
        )
        self.log.append(edit() or "mend everything")
        self.write(self.place, self.shown)
        action, arguments = self.action()
        if self.random.random() < 0.2 and not self.broken:
            count = self.random.randrange(150)
            self.log.append(("kill at", count, action, arguments))
            accidents.exit_code(accidents.die_at_statement, count, action, self.place.root, arguments)
            return False
        self.log.append((action, arguments))
        try:
            getattr(direct, action)(self.place.root, **arguments)
        except UserError:
            return False
        finally:
            if self.random.random() < 0.15:
                self.log.append("prune")
                self.place.command("prune", "--keep-runs", 1)
        return True


def latest(place):
    views = [name for (name,) in place.sql("SHOW TABLES") if name.startswith("latest_")]
    return {view: place.sql(f"SELECT * EXCLUDE (run_id, as_of) FROM {view} ORDER BY ALL") for view in views}


def fresh(operator, files, folder):
    shutil.rmtree(folder, ignore_errors=True)
    operator.write(place := Place(folder, None), files)
    with suppress(UserError):
        direct.refit(folder)
    return latest(place)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(SEQUENCES))
def test_green_means_what_a_fresh_workspace_gives(place, tmp_path, seed):
    operator = Operator(place, seed)
    direct.refit(place.root)
    for _ in range(STEPS):
        # A command that ended has taken in the configuration. Whichever files it read, the results must be theirs.
        if operator.step() and not examine(Workspace.at(place.root)).problems:
            stored = {name: pd.Series(place.values(name)) for name in "ab"}
            assert latest(place) == fresh(operator, stored, tmp_path / "fresh"), operator.log
            if operator.log[-1] == ("refit", {}):
                assert all(place.values(name) == operator.shown[name].to_dict() for name in "ab"), operator.log

    # Whatever went before, mending the files and one run bring it back.
    operator.mend_everything()
    operator.write(place, operator.shown)
    place.run()
    assert place.is_healthy(), (place.command("status").out, operator.log)
    assert latest(place) == fresh(operator, operator.truth, tmp_path / "fresh"), operator.log
