"""Stores from earlier releases open whole, and newer ones are refused."""

import json
import signal

import duckdb
import pytest

from pvarflow.store import schema
from tests.pipeline import accidents
from tests.pipeline.store_fixture import unpack

COLUMNS = """SELECT table_name, column_name, data_type, is_nullable FROM duckdb_columns()
             SEMI JOIN duckdb_tables() USING (table_oid) ORDER BY ALL"""


def contents(path, columns=None):
    """The rows of each published view, in the columns that it has or that are given."""
    with duckdb.connect(path, read_only=True) as connection:
        columns = columns or {
            view: connection.sql(f"FROM {view}").columns for (view,) in connection.sql("SHOW TABLES").fetchall()
        }
        select = {view: f"SELECT {json.dumps(names)[1:-1]} FROM {view} ORDER BY ALL" for view, names in columns.items()}
        return columns, {view: connection.execute(query).fetchall() for view, query in select.items()}


@pytest.mark.parametrize("format", range(1, schema.newest_format() + 1))
def test_a_released_store_opens_whole_and_has_the_tables_of_a_new_one(market, first_run, format):
    columns, rows = contents(unpack(market, format))
    assert [view for view in rows if not rows[view]] == []
    assert market.command("status").status == 0
    assert contents(market.root / "pvarflow.duckdb", columns)[1] == rows
    market.run()
    assert market.sql(COLUMNS) == first_run.sql(COLUMNS)


def test_a_workspace_of_the_first_release_is_read_as_it_is_and_keeps_its_history(market):
    store = unpack(market, 1, published=True)
    before, history = store.read_bytes(), market.sql("FROM coefficients ORDER BY ALL")
    assert "ar[Wed,1,a,b]" in market.command("show").out
    report = json.loads(market.command("status", "--format", "json").out)
    assert (len(report["runs"]), "overdue" in report["problems"][-1], store.read_bytes()) == (2, True, before)

    market.configure(market.read("pvarflow.toml") + "implied.lags = 1")
    market.run("--as-of", "2021-06-30")
    market.run()
    assert market.sql("FROM coefficients WHERE run_id < 3 ORDER BY ALL") == history
    assert market.sql("SELECT DISTINCT run_id FROM latest_fits") == [(4,)]
    assert market.sql("SELECT forecasts, current FROM forecast_scores WHERE series = 'a' AND horizon = 1") == [
        (3, True)
    ]


@pytest.mark.parametrize("where", ["backup", "commit", "views"])
def test_a_kill_during_the_migration_loses_nothing(market, where):
    store = unpack(market, 1, published=True)
    columns, rows = before = contents(store)
    assert accidents.exit_code(accidents.die_migrating, market.root, where) == -signal.SIGKILL
    assert contents(market.root / "pvarflow.duckdb") == before
    with duckdb.connect(store, read_only=True) as connection:
        assert connection.sql("SELECT format FROM internal.meta").fetchall() == [(2 if where == "views" else 1,)]
    market.command("status")
    assert market.one("SELECT format FROM internal.meta") == schema.newest_format()
    assert contents(market.root / "pvarflow.duckdb", columns)[1] == rows
    assert contents(store.with_name("store.format-1.duckdb")) == before


def test_a_migration_follows_a_backup_and_a_failed_one_changes_nothing(market, monkeypatch):
    newest = schema.newest_format()
    before = contents(store := unpack(market, newest))
    add = "ALTER TABLE internal.outputs ADD COLUMN more INTEGER;"
    monkeypatch.setitem(schema.MIGRATIONS, newest, add + "FROM nowhere")
    assert "is unchanged" in market.run(status=1).err
    monkeypatch.setitem(schema.MIGRATIONS, newest, add)
    market.command("status")
    assert market.sql("SELECT format, (SELECT count(more) FROM internal.outputs) FROM internal.meta") == [
        (newest + 1, 0)
    ]
    assert contents(store) == contents(store.with_name(f"store.format-{newest}.duckdb")) == before

    monkeypatch.undo()
    assert f"has format {newest + 1}, and this pvarflow knows up to {newest}" in market.run(status=1).err
    assert contents(store) == before
