"""Python functions that a configuration names, for nonlinear hypotheses, structures and noises."""

import ast
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import PrivateAttr, ValidationInfo, computed_field, model_validator

from pvarcore.pipeline import suggest
from pvarflow._errors import UserError
from pvarflow.config.section import Section


class UserFunction(Section):
    """`function` is "FILE.py:NAME".

    The file's text travels with it, so it is in the stage's key and reaches workers.
    """

    function: str
    _source: str = PrivateAttr("")

    @computed_field  # type: ignore[prop-decorator]
    @property
    def source(self) -> str:
        return self._source

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> "UserFunction":
        file, _, name = self.function.rpartition(":")
        if not file.endswith(".py"):
            raise ValueError(f'function must have the form "FILE.py:NAME", not {self.function!r}.')
        try:
            self._source = (Path((info.context or {}).get("root", ".")) / file.replace("\\", "/")).read_text(
                "utf-8-sig"
            )
            defined = [node.name for node in ast.parse(self._source, file).body if isinstance(node, ast.FunctionDef)]
        except (OSError, SyntaxError, UnicodeError) as error:
            raise ValueError(
                f"{file} cannot be read as Python ({error}). Its path is relative to the workspace."
            ) from None
        if name not in defined:
            raise ValueError(f"{file} defines no function {name!r}. {suggest(name, defined)}")
        return self

    def load(self) -> Callable[..., Any]:
        file, _, name = self.function.rpartition(":")
        namespace: dict[str, Any] = {"__name__": Path(file).stem}

        def guarded(action: Callable[[], Any]) -> Any:
            try:
                return action()
            except Exception as error:
                raise UserError(f"{self.function} raised {type(error).__name__}: {error}. Mend that file.") from error

        def call(*arguments: Any) -> Any:
            return guarded(lambda: namespace[name](*arguments))

        guarded(lambda: exec(compile(self._source, file, "exec"), namespace))
        call.__name__ = name
        return call
