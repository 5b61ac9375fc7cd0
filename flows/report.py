"""What a flow returns, and what it raises after a failed stage."""

from pvarflow.engine.report import Report, RunFailedError

__all__ = ["Report", "RunFailedError"]
