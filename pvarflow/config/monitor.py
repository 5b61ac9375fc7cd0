"""[monitor]: when an alert opens."""

from pydantic import Field

from pvarflow.config.limits import Count, Days
from pvarflow.config.section import Section


class Thresholds(Section):
    overdue_days: Days = Field(default=1, ge=0)
    stale_days: Days | None = Field(default=None, gt=0)
    stuck_values: Count = Field(default=5, ge=2)
    rejected_rows: Count = Field(default=5, ge=1)
    shrunk_share: float = Field(default=0.2, gt=0, le=1)
    dropped_cycles: Count = Field(default=3, ge=1)
    revision_size: float = Field(default=3.0, gt=0)
    false_alert_rate: float = Field(default=0.05, gt=0, lt=1)
    least_autocorrelation: float = Field(default=0.1, ge=0, lt=1)
    exceedance_chance: float = Field(default=0.5, gt=0, le=1)
    coverage_window: Count = Field(default=60, ge=5)
    coverage_slack: float = Field(default=2.0, ge=1)
