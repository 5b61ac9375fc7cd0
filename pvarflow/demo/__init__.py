"""The demo workspace: real data that needs no network."""

import datetime as dt
from importlib import resources

from pvarflow._errors import UsageError, UserError
from pvarflow.workspace import Workspace

# A few refits shortly before each study's data ends, so that histories and forecast scores have something to show.
BACKFILLS = (
    {"studies": ["denmark"], "start": dt.date(1986, 9, 30), "end": dt.date(1987, 3, 31), "every": "3m"},
    {"studies": ["chicago"], "start": dt.date(2000, 12, 16), "end": dt.date(2000, 12, 26), "every": "5d"},
    {"studies": ["markets"], "start": dt.date(2018, 11, 16), "end": dt.date(2018, 12, 14), "every": "1w"},
)


def write_demo(workspace: Workspace) -> None:
    """Files that are there already stay as they are, so that the demo can be edited and run again."""
    package = resources.files(__package__)
    files = {f"data/{file.name}": file for file in package.joinpath("data").iterdir()}
    files["pvarflow.toml"] = package.joinpath("pvarflow.toml")
    title = files["pvarflow.toml"].read_bytes().splitlines()[0]
    try:
        if workspace.config.exists() and not workspace.config.read_bytes().startswith(title):
            raise UsageError(f"{workspace.root} is a workspace of your own. Give the demo an empty folder.")
        (workspace.root / "data").mkdir(parents=True, exist_ok=True)
        for name, file in files.items():
            if not (workspace.root / name).exists():
                (workspace.root / name).write_bytes(file.read_bytes())
    except OSError as error:
        raise UserError(
            f"The demo cannot be written to {workspace.root}: {error.strerror}. Name another folder."
        ) from None
