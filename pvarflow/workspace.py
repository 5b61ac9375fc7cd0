"""Where a workspace keeps its files."""

from dataclasses import dataclass
from pathlib import Path

from pvarflow._errors import StoreError, UsageError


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

    def make_private(self) -> Path:
        try:
            self.private.mkdir(exist_ok=True)
        except OSError as error:
            raise self.unwritable(error) from None
        return self.private

    def unwritable(self, error: OSError) -> StoreError:
        return StoreError(f"{self.private} cannot be written: {error.strerror}. Check its permissions and disk.")

    @property
    def writer(self) -> Path:
        """Names the process that is writing, or the last one if it did not publish."""
        return self.private / "writer"

    @property
    def store(self) -> Path:
        """The database that the pipeline writes."""
        return self.private / "store.duckdb"
