"""What a run was asked for."""

from dataclasses import dataclass
from pathlib import Path

_QUICK_DIVISOR = 25


@dataclass(frozen=True)
class Settings:
    """`prices` are the CAC 40 and DAX files. A shorter run uses the first replications of a longer one."""

    quick: bool = False
    at_most: int | None = None
    prices: tuple[Path, Path] | None = None

    def count(self, full: int) -> int:
        """The replications for an experiment that has `full` of them in a full run."""
        return min(max(full // _QUICK_DIVISOR, 10) if self.quick else full, self.at_most or full)
