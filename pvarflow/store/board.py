"""The dashboard's questions to the published views."""

import pandas as pd

from pvarflow.store.published import OPEN_ALERTS, Published

_MOST_ROWS = 5000


class Board(Published):
    def _frame(self, sql: str, *parameters: object) -> pd.DataFrame:
        return self._connection.execute(sql, parameters).df()

    def health(self) -> pd.DataFrame:
        """The worst first."""
        return self._frame(
            "FROM study_health ORDER BY list_position(['serious', 'no results', 'warning', 'ok'], health), study"
        )

    def alerts(self, study: str | None = None) -> pd.DataFrame:
        return self._frame(OPEN_ALERTS, study)

    def of_study(self, view: str, study: str) -> pd.DataFrame:
        return self._frame(f"FROM {view} WHERE study = ?", study)

    def of_model(self, view: str, study: str, model: str) -> pd.DataFrame:
        return self._frame(f"FROM {view} WHERE study = ? AND model = ?", study, model)

    def estimates(self, study: str, model: str, names: list[str]) -> pd.DataFrame:
        """Some coefficients over the refits, with the last result of each as-of date and its best method."""
        return self._frame(
            """FROM coefficients WHERE study = ? AND model = ? AND list_contains(?::TEXT[], name)
               QUALIFY row_number() OVER (
                   PARTITION BY name, as_of ORDER BY run_id DESC, cov <> 'sign-flip', cov = 'iid', cov) = 1
               ORDER BY as_of, season_number""",
            *(study, model, names),
        )

    def track_record(self, study: str, model: str, series: str) -> pd.DataFrame:
        """For each date, the forecast that was made last before it."""
        return self._frame(
            """FROM forecast_errors WHERE study = ? AND model = ? AND series = ?
               QUALIFY row_number() OVER (PARTITION BY date ORDER BY horizon, run_id DESC) = 1
               ORDER BY date DESC LIMIT 250""",
            *(study, model, series),
        )

    def history(self) -> pd.DataFrame:
        return self._frame(
            """SELECT run_id, kind, as_of, status, started_at, epoch(finished_at - started_at) AS seconds
               FROM runs ORDER BY run_id DESC"""
        )

    def stages(self, run_id: int) -> pd.DataFrame:
        return self._frame("SELECT stage, subject, status, seconds, error FROM stage_runs WHERE run_id = ?", run_id)

    def series(self) -> pd.DataFrame:
        return self._frame(
            """SELECT series, count(*) AS "values", min(date) AS first, max(date) AS last
               FROM observations GROUP BY series ORDER BY series"""
        )

    def rejected(self, series: str | None) -> pd.DataFrame:
        """From each series' last validation."""
        return self._frame(
            f"""SELECT series, location, text, reason FROM rejected_rows
                SEMI JOIN (SELECT series, max(run_id) AS run_id FROM stage_runs
                           WHERE stage = 'validate' AND status <> 'skipped' GROUP BY series) USING (series, run_id)
                WHERE series = coalesce(?, series) LIMIT {_MOST_ROWS}""",
            series,
        )

    def revisions(self, series: str | None) -> pd.DataFrame:
        query = f"FROM revisions WHERE series = coalesce(?, series) ORDER BY run_id DESC, date DESC LIMIT {_MOST_ROWS}"
        return self._frame(query, series)
