"""The text of pvarflow.toml, as editors on any system save it."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from pvarflow._errors import UsageError

# In double quotes, data\new.csv holds a line break, and C:\Users is no TOML at all.
_BACKSLASH_IN_PATH = re.compile(
    r'^[^#\n]*\b(?:file|function) *= *"((?:[^"\\\n]|\\\\|\\u[0-9a-fA-F]{4})*+\\[^"\n]*)"', re.MULTILINE
)


def read_document(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # as PowerShell's > writes it
        text = content.decode("utf-16" if is_wide else "utf-8-sig")
    except OSError as error:
        raise UsageError(f"{path} cannot be read: {error.strerror}. Check its permissions.") from None
    except UnicodeError as error:
        raise UsageError(f"{path} is not in UTF-8 ({error}). Save it with that encoding.") from None
    if "\0" in text:
        raise UsageError(f"{path} is not in UTF-8. Save it with that encoding.")
    if match := _BACKSLASH_IN_PATH.search(text):
        raise UsageError(
            f'{path} needs mending: between double quotes a backslash starts an escape, so "{match[1]}" is not that '
            f"path. Put it in single quotes, '{match[1]}', or use forward slashes."
        )
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"{path} cannot be read as TOML: {error}.") from None
