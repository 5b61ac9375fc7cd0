import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import duckdb
import httpx
import numpy as np
import pandas as pd
import pytest

from pvarflow.cli import main
from pvarflow.store import schema
from tests.pipeline.providers import KEY, Provider

MARKET = """
[series.a]
file = "a.csv"
kind = "price"

[series.b]
file = "b.csv"
kind = "price"

[studies.pair]
series = ["a", "b"]
calendar = "trading-week"
transform = "log-return"

[studies.pair.models.weekday]
type = "pvar"
order = 1
draws = 99
hypotheses = { b_leads_a = "ar[*,*,a,b] = 0" }
"""


def prices(seed, start="2020-01-06", end="2021-12-31"):
    dates = pd.bdate_range(start, end)
    return pd.Series(100 * np.exp(np.random.default_rng(seed).normal(0, 0.01, len(dates)).cumsum()), dates).round(4)


class Place:
    """A workspace, driven through the command line and read back as a dashboard would."""

    def __init__(self, root, capsys):
        self.root, self._capsys = root, capsys
        root.mkdir(exist_ok=True)

    def write(self, name, content):
        if isinstance(content, pd.Series):
            content = content.rename_axis("Date").rename("Close").to_csv()
        (self.root / name).write_text(content, encoding="utf-8")

    def read(self, name):
        return (self.root / name).read_text(encoding="utf-8")

    def configure(self, text):
        self.write("pvarflow.toml", text)

    def edit(self, name, old, new):
        assert old in self.read(name)
        self.write(name, self.read(name).replace(old, new))

    def command(self, name, *arguments):
        saved, sys.argv = sys.argv, ["pvarflow", name, *map(str, arguments), "--workspace", str(self.root)]
        self._capsys.readouterr()
        try:
            with pytest.raises(SystemExit) as stopped:
                main()
        finally:
            sys.argv = saved
        out, err = self._capsys.readouterr()
        assert "Traceback" not in err
        assert "Unexpected" not in err, self.sql("SELECT details FROM stage_runs WHERE details IS NOT NULL")
        return SimpleNamespace(status=stopped.value.code, out=out, err=err)

    def run(self, *arguments, status=0):
        result = self.command("run", "--direct", *arguments)
        assert result.status == status, result.err
        return result

    def sql(self, query, *parameters):
        with duckdb.connect(self.root / "pvarflow.duckdb", read_only=True) as connection:
            return connection.execute(query, parameters).fetchall()

    def one(self, query, *parameters):
        [(value,)] = self.sql(query, *parameters)
        return value

    def stages(self, status="done"):
        """The last run's "stage subject" with this status, less the stages that every run does."""
        query = """SELECT stage || ' ' || subject FROM stage_runs
                   WHERE run_id = (SELECT max(run_id) FROM runs) AND status = ? AND subject <> 'run'"""
        return {row[0] for row in self.sql(query, status)}

    def results(self):
        """Every latest result, without what tells one run from another."""
        views = ("fits", "coefficients", "tests", "forecasts", "panel", "residuals")
        return {view: self.sql(f"SELECT * EXCLUDE (run_id, as_of) FROM latest_{view} ORDER BY ALL") for view in views}

    def fill_with_market(self):
        self.write("a.csv", prices(1))
        self.write("b.csv", prices(2))
        self.configure(MARKET)
        return self


@pytest.fixture(scope="session", autouse=True)
def _copied_stores(tmp_path_factory):
    """Making the tables and views is a fifth of a small run, so in this process a new store is a copy of the first."""
    first = tmp_path_factory.mktemp("store") / "store.duckdb"
    schema.open_store(first).close()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(schema, "_create", lambda path: shutil.copyfile(first, path))
        yield


@pytest.fixture
def place(tmp_path, capsys):
    return Place(tmp_path / "workspace", capsys)


@pytest.fixture
def other(tmp_path, capsys):
    """A second workspace, for what a fresh run would give."""
    return Place(tmp_path / "other", capsys)


@pytest.fixture
def market(place):
    return place.fill_with_market()


@pytest.fixture
def provider(monkeypatch):
    monkeypatch.setenv("OPENAQ_API_KEY", KEY)
    with Provider() as running:
        running.values = prices(1, "2021-01-04", "2021-03-31")
        yield running


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if found := condition():
                return found
        time.sleep(0.2)
    raise TimeoutError(f"{condition} stayed false for {seconds} s")


def prefect_environment(home, **settings):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    quiet = {"PREFECT_SERVER_ANALYTICS_ENABLED": "false", "DO_NOT_TRACK": "1"}
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])  # noqa: PTH120
    return inherited | quiet | {"PATH": path, "PREFECT_HOME": str(home)} | settings


@contextmanager
def background(command, log, **options):
    with log.open("w") as output:
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.STDOUT, **options)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(30)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def pvarflow(*arguments, **options):
    """The command in a process of its own."""
    command = [sys.executable, "-m", "pvarflow", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A real Prefect server, and the environment of a client that uses it."""
    home, port = tmp_path_factory.mktemp("prefect"), free_port()
    url = f"http://127.0.0.1:{port}/api"
    command = [
        sys.executable,
        "-m",
        "prefect",
        "server",
        "start",
        "--host",
        "127.0.0.1",
        "--port",
        str(port),
        "--no-ui",
    ]
    with background(command, home / "server.log", env=prefect_environment(home)), httpx.Client(base_url=url) as api:
        wait_for(lambda: api.get("/health").is_success)
        yield SimpleNamespace(api=api, env=prefect_environment(home, PREFECT_API_URL=url))
