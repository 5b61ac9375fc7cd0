"""Daily refits of periodic time-series models, stored stage by stage in DuckDB. The statistics are in pvarcore."""

from pvarflow._errors import StoreError, UsageError, UserError

__all__ = ["StoreError", "UsageError", "UserError"]
