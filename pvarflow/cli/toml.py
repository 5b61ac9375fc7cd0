"""Lines of TOML, for configurations that are written with comments."""

import json
import re
from collections.abc import Mapping


def key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else value(name)


def value(setting: object) -> str:
    if isinstance(setting, Mapping):
        return "{ " + ", ".join(lines(setting)) + " }"
    if isinstance(setting, list | tuple):
        return "[" + ", ".join(map(value, setting)) + "]"
    if isinstance(setting, float) and setting.is_integer():
        return str(int(setting))
    return json.dumps(setting, ensure_ascii=False).replace("\x7f", "\\u007f")


def lines(settings: Mapping[str, object]) -> list[str]:
    return [f"{key(name)} = {value(setting)}" for name, setting in settings.items()]
