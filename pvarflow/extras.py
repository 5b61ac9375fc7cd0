"""Optional dependencies."""

from importlib import import_module
from types import ModuleType

from pvarflow._errors import UserError


def require(module: str, extra: str, purpose: str, install: str | None = None) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        package = install or module.replace("_", "-")
        raise UserError(
            f"{purpose} needs {package}. Install it with `pip install {package}`, or with "
            f'`pip install ".[{extra}]"` in the pvarflow checkout.'
        ) from None
