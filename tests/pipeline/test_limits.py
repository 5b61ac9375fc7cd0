"""Every size in the configuration has a limit, and one beyond it is refused before any work is done."""

import json
import resource
import subprocess
import sys

import pytest

from pvarflow.config.families import FAMILIES
from pvarflow.config.load import Config

PVAR, PARMA = 'type = "pvar", ', 'type = "parma", '
REGIME = 'type = "regime-arma", regimes.series = "x", '
LEVELS = 'type = "lag-augmented-var", '
MODELS = [
    *(f"{PVAR}{key} = N" for key in ["draws", "block", "horizon", "diagnostic_lags", "order", "max_order"]),
    *(f"{PVAR}{key} = N" for key in ["annual", "harmonics", "mean_harmonics", "hac.bandwidth", "implied.lags"]),
    *(f"{PVAR}{key} = N" for key in ["spectral.order", "spectral.max_order", "simulations.s.cycles"]),
    *(f"{PARMA}{key} = N" for key in ["ar", "ma", "max_order", "harmonics", "mean_harmonics"]),
    *(f"{REGIME}{key} = N" for key in ["ar", "ma", "regimes.lag"]),
    PVAR + 'regressors = [{ series = "x", lag = N }]',
    *(f"{PVAR}backtest.{key} = N" for key in ["last", "refit_every", "horizon"]),
    PVAR + "order = [1, 1, N, 1, 1]",
    PVAR + "simulations.s = { cycles = 1, paths = N }",
    PVAR + 'simulations.s = { cycles = 1, noise = "product", m = N }',
    LEVELS + "order = N, extra_lags = 1",
    LEVELS + 'order = "bic", max_order = N, extra_lags = 1',
    LEVELS + "order = 1, extra_lags = N",
    LEVELS + "order = 1, extra_lags = { x = N }",
    LEVELS + "order = 1, extra_lags = { frequencies = [0], orders = [N] }",
]
TOP = ["keep_runs", *(f"monitor.{key}" for key in ["overdue_days", "stale_days", "stuck_values", "rejected_rows"])]
TOP += ["monitor.dropped_cycles", "monitor.coverage_window"]
LIVE = ["overlap", "timeout", "retries", "backoff", "min_hours"]
NOT_SIZES = {"seed", "openaq"}  # whole numbers that name something

# One process for them all, since most of its time is imports.
REFUSE_EACH = """
import json, pathlib, sys
from pvarflow import UsageError
from pvarflow.flows.direct import refit
for text in json.load(sys.stdin):
    pathlib.Path("pvarflow.toml").write_text(text)
    try:
        refit()
    except UsageError as error:
        assert "at most" in str(error), f"{text}: {error}"
    else:
        sys.exit(f"accepted: {text}")
"""


def study(model, calendar="trading-week", series="x"):
    names = series.split()
    sources = "".join(f'series.{name}.file = "a.csv"\n' for name in names)
    return f'{sources}studies.s = {{ series = {json.dumps(names)}, calendar = "{calendar}", models.m = {{ {model} }} }}'


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))


def run_capped(place, *arguments, **options):
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=place.root, capture_output=True, text=True, preexec_fn=capped, **options)


def test_each_size_is_refused_at_once_under_a_cap_on_memory_and_time(market):
    texts = [*map(study, MODELS), *(f"{key} = N\n{study(PVAR + 'order = 1')}" for key in TOP)]
    texts += [f"series.x = {{ openaq = 1, {key} = N }}" for key in LIVE]
    texts = [text.replace("N", "1000000000") for text in texts]
    # Each of these is within its own limit, and their product is not.
    texts += [study(PVAR + size, "days", "u v w x y z") for size in ("order = 1000", "horizon = 10000")]
    for size, count in (("order = 1", 101), ("harmonics = 0", 50), ("annual = 2", 34)):
        texts.append(study(PVAR + size, series=" ".join(f"s{number}" for number in range(count))))
    result = run_capped(market, "-c", REFUSE_EACH, input=json.dumps(texts))
    assert result.returncode == 0, result.stderr
    assert not (market.root / ".pvarflow").exists()


def whole_number_keys(table):
    schema = table.model_json_schema(mode="validation")
    for part in [schema, *schema.get("$defs", {}).values()]:
        for key, about in part.get("properties", {}).items():
            if '"integer"' in json.dumps(about):
                yield key


def test_no_whole_number_key_escapes_that_test():
    tried = set(" ".join([*MODELS, *TOP, *LIVE]).replace(".", " ").split())
    assert {key for table in (Config, *FAMILIES.values()) for key in whole_number_keys(table)} - tried == NOT_SIZES


@pytest.mark.long
def test_the_largest_draws_and_horizon_finish_under_the_same_cap(market):
    market.edit("pvarflow.toml", "draws = 99", "draws = 100000\nhorizon = 10000")
    result = run_capped(market, "-m", "pvarflow", "run", "--direct")
    assert result.returncode == 0, result.stderr
    assert market.one("SELECT max(horizon) FROM forecasts") == 10000


@pytest.mark.parametrize(
    "arguments", [["run", "--workers", 10**9], ["backfill", "--start", "0001-01-01", "--end", "2021-01-01"]]
)
def test_sizes_on_the_command_line(market, arguments):
    result = market.command(*arguments, "--direct")
    assert (result.status, "at most" in result.err) == (2, True)
