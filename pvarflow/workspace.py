"""Where a workspace keeps its files."""

from dataclasses import dataclass
from pathlib import Path

from pvarflow._errors import UsageError


@dataclass(frozen=True)
class Workspace:
    root: Path

    @classmethod
    def at(cls, folder: str | Path) -> "Workspace":
        return cls(Path(folder).expanduser().resolve())

    @property
    def config(self) -> Path:
        return self.root / "pvarflow.toml"

    def require_config(self) -> None:
        if not self.config.exists():
            raise UsageError(
                f"There is no pvarflow.toml in {self.root}. Write one with `pvarflow init FILE…`, or name its folder "
                "with --workspace."
            )

    @property
    def published(self) -> Path:
        """The copy that dashboards read."""
        return self.root / "pvarflow.duckdb"

    @property
    def private(self) -> Path:
        return self.root / ".pvarflow"

    @property
    def writer(self) -> Path:
        """Names the process that is writing, or that was when it died."""
        return self.private / "writer"

    @property
    def store(self) -> Path:
        """The database that the pipeline writes."""
        return self.private / "store.duckdb"
