"""Reading the published copy. This needs no lock, and loads neither pandas nor the statistics."""

import datetime as dt
import re
from functools import cached_property
from itertools import pairwise
from types import TracebackType
from typing import Any, NamedTuple, Self

import duckdb

from pvarflow._errors import StoreError, UsageError
from pvarflow.store.connection import Row, attach, records
from pvarflow.workspace import Workspace

# All, or those that bear on the study $1; the serious ones first.
OPEN_ALERTS = """
    FROM open_alerts
    WHERE $1 IS NULL OR study = $1
       OR study IS NULL AND (series IS NULL OR series IN (SELECT unnest(sources) FROM studies WHERE study = $1))
    ORDER BY severity, alert_id"""
_EXPLAIN = re.compile(r"^explain\s*(analy[sz]e\b|\(\s*(analy[sz]e|format)\b[\w\s,]*\))?", re.IGNORECASE)


class NothingPublishedError(StoreError):
    """The workspace has not finished a run."""


class Answer(NamedTuple):
    columns: list[str]
    rows: list[tuple[Any, ...]]


class Published:
    """One consistent state: a run that publishes meanwhile replaces the file, not what this has open."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace, path = workspace, workspace.published
        if not path.exists():
            workspace.require_config()
            raise NothingPublishedError(f"There are no results in {workspace.root} yet. `pvarflow run` publishes them.")
        try:
            self._connection = attach(path, "READ_ONLY")
        except duckdb.Error as error:
            raise StoreError(
                f"{path} cannot be opened: {str(error).splitlines()[0]}\nIt is only a copy: "
                "`pvarflow run` replaces it. Other programs should open it read-only."
            ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._connection.close()

    def ask(self, sql: str) -> Answer:
        """A user's query. Only one that reads is run: a read-only database could still COPY to a file."""
        try:
            if not self._only_reads(sql):
                raise UsageError(
                    "query is read-only, and takes one SELECT, PIVOT or EXPLAIN. `SHOW TABLES` lists the views."
                )
            cursor = self._connection.execute(sql)
            return Answer([column[0] for column in cursor.description], cursor.fetchall())
        except duckdb.Error as error:
            raise UsageError(f"The query failed. {error}") from None

    def _only_reads(self, sql: str) -> bool:
        """A statement's type cannot tell: EXPLAIN ANALYZE runs what it explains, and anything with a PIVOT is MULTI."""
        if len(self._connection.extract_statements(sql)) != 1:
            return False
        text = sql.encode()  # the tokens' places count bytes
        starts = [start for start, kind in duckdb.tokenize(sql) if kind != duckdb.token_type.comment]
        words = [text[start : start + 5].lower() for start in starts]
        if any(word.startswith(b"(") and re.match(rb"copy\b", following) for word, following in pairwise(words)):
            return False  # WITH x AS (COPY …) counts as a SELECT
        end = next((start for start in starts if text[start : start + 1] == b";"), None)
        query = _EXPLAIN.sub("", text[starts[0] : end].decode())
        try:
            if self._connection.extract_statements(query)[0].type != duckdb.StatementType.SELECT:
                self._connection.extract_statements(f"FROM ({query}\n)")  # what can stand for a table only reads
        except (duckdb.ParserException, IndexError):
            return False
        return True

    def rows(self, sql: str, *parameters: object) -> list[Row]:
        return records(self._connection.execute(sql, parameters))

    def open_alerts(self, study: str | None = None) -> list[Row]:
        return self.rows(OPEN_ALERTS, study)

    def study_health(self) -> list[Row]:
        return self.rows("FROM study_health ORDER BY study")

    def newest_as_of(self) -> dt.date | None:
        """Of the runs that ended, less any that was dated ahead."""
        query = "SELECT max(as_of) AS as_of FROM runs WHERE finished_at NOT NULL AND as_of <= started_at::DATE + 1"
        return self.rows(query)[0]["as_of"]

    def runs(self, last: int) -> list[Row]:
        """Newest first, with how many stages had each status."""
        return self.rows(
            """SELECT r.*, (SELECT histogram(status) FROM stage_runs s WHERE s.run_id = r.run_id) AS stages
               FROM runs r ORDER BY run_id DESC LIMIT ?""",
            last,
        )

    def failures(self, run_id: int) -> list[Row]:
        return self.rows("FROM stage_runs WHERE run_id = ? AND status IN ('failed', 'crashed')", run_id)

    def studies(self) -> list[Row]:
        return self.rows("FROM studies")

    def columns(self, view: str) -> set[str]:
        """Empty for a view that the file's release did not have."""
        return self._columns.get(view, set())

    @cached_property
    def _columns(self) -> dict[str, set[str]]:
        query = """SELECT table_name, list(column_name) AS names FROM duckdb_columns()
                   WHERE schema_name = 'main' AND NOT internal GROUP BY table_name"""
        return {row["table_name"]: set(row["names"]) for row in self.rows(query)}

    def latest(self, view: str, study: str, model: str | None = None) -> list[Row]:
        if not self.columns(f"latest_{view}"):
            return []
        if model is None:
            return self.rows(f"FROM latest_{view} WHERE study = ?", study)
        return self.rows(f"FROM latest_{view} WHERE study = ? AND model = ?", study, model)

    def across(self, view: str, studies: list[str], model: str) -> list[Row]:
        """One model's latest rows in many studies: only the first step ahead, and only the best method."""
        columns = self.columns(f"latest_{view}")
        query = f"FROM latest_{view} WHERE study IN (SELECT unnest(?::TEXT[])) AND model = ?"
        if "horizon" in columns:
            query += " AND horizon = 1"
        if "cov" in columns:
            best = "cov <> 'sign-flip', cov = 'iid', cov"
            query += f" QUALIFY row_number() OVER (PARTITION BY study, name ORDER BY {best}) = 1"
        return self.rows(query, studies, model) if columns else []

    def families(self, studies: list[str]) -> set[str]:
        query = "SELECT DISTINCT type FROM latest_fits WHERE study IN (SELECT unnest(?::TEXT[]))"
        return {row["type"] for row in self.rows(query, studies)}

    def next_forecasts(self) -> list[Row]:
        """Each study's series in their own order."""
        return self.rows(
            """SELECT f.* FROM latest_forecasts f JOIN studies s USING (study, model) WHERE horizon = 1
               ORDER BY study, list_position(s.series, f.series), model"""
        )

    def exceedances(self) -> list[Row]:
        has_view = self.columns("latest_exceedances")
        return self.rows("FROM latest_exceedances ORDER BY threshold, name, horizon") if has_view else []

    def recent_values(self, count: int) -> list[Row]:
        """The last values of each study's series, oldest first, and in the source's unit if the file has that."""
        value = "coalesce(original_value, value)" if "original_value" in self.columns("actuals") else "value"
        return self.rows(
            f"SELECT study, series, list_reverse(max_by({value}, date, {count})) AS recent FROM actuals GROUP BY ALL"
        )

    def series_counts(self) -> list[Row]:
        """How many rows each series' last validation refused, and how many of its values were ever revised."""
        return self.rows(
            """WITH last AS (SELECT series, max(run_id) AS run_id FROM stage_runs
                             WHERE stage = 'validate' AND status <> 'skipped' GROUP BY series)
               FROM (SELECT series, count(*) AS rejected FROM rejected_rows SEMI JOIN last USING (series, run_id)
                     GROUP BY series)
               FULL JOIN (SELECT series, count(*) AS revised FROM revisions GROUP BY series) USING (series)"""
        )

    def coverage(self, study: str) -> Row:
        """The extent of a study's latest panel."""
        return self.rows(
            """SELECT min(date) AS first, max(date) AS last, count(DISTINCT date) AS dates,
                      (SELECT count(*) FROM latest_dropped_cycles WHERE study = $1) AS dropped
               FROM latest_panel WHERE study = $1""",
            study,
        )[0]

    def cleaning_notes(self, study: str) -> list[str]:
        query = """SELECT message FROM notes WHERE stage = 'clean' AND study = $1
                   AND run_id = (SELECT max(run_id) FROM latest_panel WHERE study = $1)"""
        return [row["message"] for row in self.rows(query, study)]

    def model_notes(self, study: str) -> list[Row]:
        """What the latest fits and forecasts had to say."""
        query = """SELECT model, message FROM notes SEMI JOIN latest_fits USING (study, model, run_id)
                   WHERE study = ? AND stage IN ('fit', 'forecast', 'backtest')"""
        return self.rows(query, study)

    def last_failures(self, study: str) -> list[Row]:
        """What stopped any part of a study in the last refit that included it."""
        return self.rows(
            """WITH last AS (SELECT max(run_id) AS run_id FROM stage_runs JOIN runs USING (run_id)
                             WHERE study = $1 AND kind = 'refit')
               SELECT s.* FROM stage_runs s JOIN last USING (run_id)
               WHERE status IN ('failed', 'crashed')
                 AND (study = $1 OR series IN (SELECT unnest(sources) FROM studies WHERE study = $1))""",
            study,
        )
