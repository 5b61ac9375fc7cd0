"""The version of all that can compute a result: our code, less comments and docstrings, and the libraries.

Any change recomputes every stage. Following each stage's imports would spare some, but misses code that arrives as an
argument, as a model does.
"""

import ast
import hashlib
import json
import platform
import re
from contextlib import suppress
from functools import cache
from importlib import metadata, resources
from pathlib import Path

_PACKAGES = ("pvarcore", "pvarflow", "pvarflow.flows", "pvarflow.schemas", "pvarflow.tasks")
_NO_STAGE_IMPORTS = ("pvarflow/cli/", "pvarflow/dashboard/", "pvarflow/pages/")  # import-linter sees to that
_COMPUTE_NOTHING = {"matplotlib", "prefect", "prefect-dask", "rich", "streamlit", "typer"}
_INDIRECT = ("llvmlite", "tzdata")
_WITH_BYTECODE = Path(__file__).parent / "__pycache__" / "code.json"


def code_version(remembered: Path) -> str:
    """Parsing takes longer than a run that reuses its stages, so each module's digest is kept in a file.

    That lies with the bytecode, for all workspaces. Where the install is read-only, it is `remembered`.
    """
    known = _read(remembered) | _read(_WITH_BYTECODE)
    digests, used = {}, {}
    for name, source in _sources().items():
        as_written = hashlib.sha256(source + platform.python_version().encode()).hexdigest()
        if not name.endswith(".py"):
            digests[name] = as_written
            continue
        remembered_digest = known.get(as_written)
        is_digest = isinstance(remembered_digest, str)  # an earlier release kept lists
        digests[name] = used[as_written] = str(remembered_digest) if is_digest else _syntax_digest(source)
    for path in () if used.items() <= known.items() else (_WITH_BYTECODE, remembered):
        with suppress(OSError):
            path.write_text(json.dumps(used), encoding="utf-8")
            break
    return hashlib.sha256(json.dumps([digests, library_versions()], sort_keys=True).encode()).hexdigest()


def _read(path: Path) -> dict[str, str]:
    try:
        return dict(json.loads(path.read_text(encoding="utf-8")))
    except (OSError, ValueError):
        return {}


@cache
def _sources() -> dict[str, bytes]:
    """Read once, since a process goes on with the code that it loaded, whatever is installed later."""
    files = {}
    for package in _PACKAGES:
        folder = Path(str(resources.files(package)))
        for path in [*folder.rglob("*.py"), *folder.rglob("*.sql")]:
            files[f"{package.replace('.', '/')}/{path.relative_to(folder).as_posix()}"] = path
    return {name: path.read_bytes() for name, path in files.items() if not name.startswith(_NO_STAGE_IMPORTS)}


@cache
def library_versions() -> dict[str, str]:
    required = {re.split(r"[^\w.-]", line)[0].lower() for line in metadata.requires("pvarflow") or ()}
    versions = {"python": platform.python_version()}
    for name in [*(required - _COMPUTE_NOTHING), *_INDIRECT]:
        with suppress(metadata.PackageNotFoundError):  # an extra
            versions[name] = metadata.version(name)
    return versions


@cache
def _syntax_digest(source: bytes) -> str:
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node) is not None:
            del node.body[0]
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest()
