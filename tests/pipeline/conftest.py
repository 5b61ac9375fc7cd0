import shutil
import sys
from types import SimpleNamespace

import httpx
import numpy as np
import pandas as pd
import pytest

from pvarflow.cli import main
from pvarflow.flows import direct
from pvarflow.store import schema
from pvarflow.store.connection import attach
from tests.pipeline.processes import PREFECT, background, free_port, prefect_environment, pvarflow, wait_for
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
NEVER_STALE = "monitor.stale_days = 36500\n"


def prices(seed, start="2020-01-06", end="2021-12-31"):
    dates = pd.bdate_range(start, end)
    return pd.Series(100 * np.exp(np.random.default_rng(seed).normal(0, 0.01, len(dates)).cumsum()), dates).round(4)


class Place:
    """A workspace, driven through the command line and read back as a dashboard would."""

    def __init__(self, root, capsys):
        self.root, self._capsys = root, capsys
        self._reader = self._version = None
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
        """Connecting costs more than most queries, so it is done once for each file that is published."""
        found = (published := self.root / "pvarflow.duckdb").stat()
        if (version := (found.st_ino, found.st_mtime_ns)) != self._version:
            self._reader, self._version = attach(published, "READ_ONLY"), version
        return self._reader.execute(query, parameters).fetchall()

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

    def alerts(self):
        return set(self.sql("SELECT kind, coalesce(study, series) FROM open_alerts"))

    def message(self, kind):
        return self.one("SELECT message FROM open_alerts WHERE kind = ?", kind)

    def values(self, series):
        rows = self.sql("SELECT date, value FROM observations WHERE series = ? ORDER BY date", series)
        return {pd.Timestamp(date): value for date, value in rows}

    def is_healthy(self):
        return self.command("status", "--check").status == 0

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


@pytest.fixture(scope="session")
def first_run(tmp_path_factory):
    """The market after one run. It is shared, so only read it."""
    place = Place(tmp_path_factory.mktemp("market"), None).fill_with_market()
    direct.refit(place.root)
    return place


@pytest.fixture
def ran(place, first_run):
    """A copy of `first_run`, to change."""
    shutil.copytree(first_run.root, place.root, dirs_exist_ok=True)
    return place


@pytest.fixture(scope="session")
def _first_healthy_run(tmp_path_factory):
    place = Place(tmp_path_factory.mktemp("healthy"), None).fill_with_market()
    place.configure(NEVER_STALE + MARKET.replace("draws = 99", "draws = 19"))
    direct.refit(place.root)
    return place


@pytest.fixture
def healthy(place, _first_healthy_run):
    """The market after a run as of today, with the age of its data forgiven."""
    shutil.copytree(_first_healthy_run.root, place.root, dirs_exist_ok=True)
    return place


@pytest.fixture(scope="session")
def first_use(tmp_path_factory):
    """A run by someone who has never used Prefect. Making its database is slow, so the other servers get a copy."""
    place, home = Place(tmp_path_factory.mktemp("first"), None).fill_with_market(), tmp_path_factory.mktemp("home")
    result = pvarflow("run", "--workspace", place.root, env=prefect_environment(home))
    return SimpleNamespace(place=place, home=home, result=result)


@pytest.fixture(scope="module")
def server(tmp_path_factory, first_use):
    """A Prefect server's API, and the environment of a client that uses it."""
    home, port = shutil.copytree(first_use.home, tmp_path_factory.mktemp("server") / "home"), free_port()
    url = f"http://127.0.0.1:{port}/api"
    command = [*PREFECT, "server", "start", "--host", "127.0.0.1", "--port", str(port), "--no-ui"]
    with background(command, home / "server.log", env=prefect_environment(home)), httpx.Client(base_url=url) as api:
        wait_for(lambda: api.get("/health").is_success)
        yield SimpleNamespace(api=api, env=prefect_environment(home, PREFECT_API_URL=url))


@pytest.fixture
def provider(monkeypatch):
    monkeypatch.setenv("OPENAQ_API_KEY", KEY)
    with Provider() as running:
        running.values = prices(1, "2021-01-04", "2021-03-31")
        yield running
