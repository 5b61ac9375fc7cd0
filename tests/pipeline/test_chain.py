"""The chain of stages, what is derived from their declarations, and the checks on their tables."""

import re
from pathlib import Path

import pandas as pd
import pytest

import pvarflow
from pvarflow.engine import actions
from pvarflow.engine.executor import Executor
from pvarflow.engine.graph import Graph
from pvarflow.engine.requests import Request
from pvarflow.flows.chain import chain
from pvarflow.flows.report import RunFailedError
from pvarflow.schemas.tables import TESTS
from pvarflow.tasks.fit import FIT
from pvarflow.tasks.fitted import Fitted
from pvarflow.tasks.monitor import MONITOR
from pvarflow.tasks.stage import Per, Stage
from tests.pipeline import processes

ROW = {"test": "size", "method": "count", "hypothesis": "none", "note": ""}


def with_stage(function):
    """The chain with one more stage at the end of each model's."""
    added = Stage(function=function, per=Per.MODEL, needs=(FIT,), receives=lambda job: {"fitted": Fitted.of(job)})

    def longer(run):
        for stage in Graph(chain).stages:
            if stage is MONITOR:
                run(added)
            run(stage)

    return longer


def refit(place, stages, **request):
    return actions.refit(stages, Executor(), place.root, Request(**request), None)


def test_a_new_stage_is_its_declaration_and_its_line(ran):
    def count(fitted):
        return {TESTS: pd.DataFrame([ROW | {"statistic": fitted.result().nobs}])}

    refit(ran, with_stage(count))
    assert ran.stages("done") == {"count pair/weekday"}
    assert ran.one("SELECT statistic FROM latest_tests WHERE test = 'size'") == ran.one("SELECT nobs FROM latest_fits")
    assert ran.sql("SELECT run_id, stage FROM internal.stage_runs WHERE completes ORDER BY 1") == [
        (1, "forecast"),
        (2, "count"),
    ]
    refit(ran, with_stage(count), from_stage="fit")
    assert {"count pair/weekday", "fit pair/weekday"} < ran.stages("done")


def test_a_stage_cannot_come_before_what_it_needs():
    with pytest.raises(ValueError, match="must run clean before fit"):
        Graph(lambda run: run(FIT)).from_stage("fit")


def test_the_manual_has_the_diagram_of_the_chain():
    page = (Path(__file__).parents[2] / "docs/architecture.md").read_text(encoding="utf-8")
    assert re.search(r"(?s)```mermaid\n(.*?)\n```", page)[1] == Graph(chain).diagram()


@pytest.mark.parametrize(
    ("wrong", "message"),
    [({"pvalue": 1.5}, "fails in_range(0, 1) at pvalue: 1.5"), ({"p_value": 0.5}, "at p_value: it has no such column")],
)
def test_a_table_that_breaks_its_schema_is_never_stored(ran, wrong, message):
    with pytest.raises(RunFailedError, match=re.escape(message)):
        refit(ran, with_stage(lambda fitted: {TESTS: pd.DataFrame([ROW | wrong])}))
    assert ran.sql("FROM tests WHERE test = 'size'") == []


@pytest.mark.parametrize("switch", ["PANDERA_VALIDATION_ENABLED=False", "PANDERA_VALIDATION_DEPTH=SCHEMA_ONLY"])
def test_the_environment_cannot_turn_validation_off(place, switch, monkeypatch):
    place.write("x.csv", "date,close\n" + "".join(f"2020-01-{day:02},{(day != 5) * day}\n" for day in range(1, 31)))
    place.configure('series.x = { file = "x.csv", kind = "price" }')
    monkeypatch.setenv(*switch.split("="))
    processes.pvarflow("run", "--direct", "--workspace", place.root)
    assert place.sql("SELECT reason FROM rejected_rows") == [("a price must be positive",)]


def test_a_run_records_the_version(ran):
    assert ran.sql("SELECT version FROM runs") == [(pvarflow.__version__,)]
    assert processes.pvarflow("--version").stdout == f"pvarflow {pvarflow.__version__}\n"
