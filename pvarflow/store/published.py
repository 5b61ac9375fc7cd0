"""Reading the published copy. This needs no lock, and loads neither pandas nor the statistics."""

from types import TracebackType
from typing import Any, NamedTuple, Self

import duckdb

from pvarflow._errors import StoreError, UsageError
from pvarflow.store.connection import Row, attach, records
from pvarflow.workspace import Workspace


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
            statements = self._connection.extract_statements(sql)
            if len(statements) != 1 or statements[0].type != duckdb.StatementType.SELECT:
                raise UsageError("query is read-only, and takes one SELECT statement. `SHOW TABLES` lists the views.")
            cursor = self._connection.execute(statements[0])
            return Answer([column[0] for column in cursor.description], cursor.fetchall())
        except duckdb.Error as error:
            raise UsageError(f"The query failed. {error}") from None

    def rows(self, sql: str, *parameters: object) -> list[Row]:
        return records(self._connection.execute(sql, parameters))

    def open_alerts(self) -> list[Row]:
        """The serious ones first."""
        return self.rows("FROM open_alerts ORDER BY severity, alert_id")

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

    def latest(self, view: str, study: str, model: str | None = None) -> list[Row]:
        if model is None:
            return self.rows(f"FROM latest_{view} WHERE study = ?", study)
        return self.rows(f"FROM latest_{view} WHERE study = ? AND model = ?", study, model)

    def coverage(self, study: str) -> Row:
        """The extent of a study's latest panel."""
        return self.rows(
            """SELECT min(date) AS first, max(date) AS last, count(DISTINCT date) AS dates,
                      (SELECT count(*) FROM latest_dropped_cycles WHERE study = $1) AS dropped
               FROM latest_panel WHERE study = $1""",
            study,
        )[0]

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
