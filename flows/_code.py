"""The version of the code behind a stage: its module and all of ours that it imports, less comments and docstrings."""

import ast
import hashlib
import json
import sys
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any

_OURS = ("pvarflow", "pvarcore")
_LIBRARIES = ("numpy", "scipy", "pandas", "holidays")


class CodeVersions:
    """Parsing every module takes longer than a run that reuses its stages, so results are kept by each file's hash."""

    def __init__(self, file: Path) -> None:
        self._file, self._known = file, {}
        with suppress(OSError, ValueError):
            self._known = json.loads(file.read_text(encoding="utf-8"))
        self._used: dict[str, Any] = {}
        self._modules: dict[str, Any] = {}

    def of(self, module: str) -> str:
        digests: dict[str, str] = {}
        pending = [module]
        while pending:
            if (name := pending.pop()) not in digests:
                digests[name], imports = self._read(name)
                pending += [self._origin(source, item) for source, item in imports]
        return hashlib.sha256(json.dumps([sorted(digests.items()), _library_versions()]).encode()).hexdigest()

    def save(self) -> None:
        if self._used != self._known:
            with suppress(OSError):
                self._file.write_text(json.dumps(self._used), encoding="utf-8")

    def _origin(self, module: str, item: str) -> str:
        """The module that defines an imported name, so that using one name of a package does not depend on it all."""
        if not item or _path(module).name != "__init__.py":
            return module
        for source, name in self._read(module)[1]:
            if name == item and source != module:
                return self._origin(source, item)
        return f"{module}.{item}" if find_spec(f"{module}.{item}") else module

    def _read(self, module: str) -> Any:
        if module not in self._modules:
            source = _path(module).read_bytes()
            key = hashlib.sha256(source + sys.version.encode()).hexdigest()
            self._modules[module] = self._used[key] = self._known.get(key) or _analyse(source)
        return self._modules[module]


@cache
def _library_versions() -> list[str]:
    return [metadata.version(name) for name in _LIBRARIES]


@cache
def _path(module: str) -> Path:
    spec = find_spec(module)
    assert spec and spec.origin, module  # noqa: PT018
    return Path(spec.origin)


@cache
def _analyse(source: bytes) -> list[Any]:
    """A digest of the syntax tree, and each [module, name] of ours that it imports."""
    tree, imports = ast.parse(source), []
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            imports += [[node.module or "", alias.name] for alias in node.names]
        elif isinstance(node, ast.Import):
            imports += [[alias.name, ""] for alias in node.names]
        elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node) is not None:
            del node.body[0]
    ours = [pair for pair in imports if pair[0].partition(".")[0] in _OURS]
    return [hashlib.sha256(ast.dump(tree).encode()).hexdigest(), ours]
