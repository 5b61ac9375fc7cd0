"""[monitor]: when an alert opens."""

from pydantic import Field, StrictInt

from pvarflow.config.section import Section


class Thresholds(Section):
    stale_days: float | None = Field(default=None, gt=0)
    stuck_values: StrictInt = Field(default=5, ge=2)
    rejected_rows: StrictInt = Field(default=5, ge=1)
    dropped_cycles: StrictInt = Field(default=3, ge=1)
    revision_size: float = Field(default=3.0, gt=0)
    false_alert_rate: float = Field(default=0.05, gt=0, lt=1)
    least_autocorrelation: float = Field(default=0.1, ge=0, lt=1)
    coverage_window: StrictInt = Field(default=60, ge=5)
    coverage_slack: float = Field(default=2.0, ge=1)
