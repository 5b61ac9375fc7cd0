"""Daily refits of periodic time-series models, stored stage by stage in DuckDB. The statistics are in pvarcore."""

from pvarflow._errors import StoreError, UsageError, UserError

__version__ = "0.2.0"
__all__ = ["StoreError", "UsageError", "UserError"]
