"""Parameter names such as ar[Wed,1,cac,dax], and the labels that each of their fields accepts."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import pandas as pd

from pvarcore._errors import SpecificationError, suggest

Key: TypeAlias = tuple[str, tuple[str, ...]]  # the group, such as "ar", and a label for each of its fields
_NUMBERED = ("season", "regime")
_PLAIN = re.compile(r"""[^\s,\[\]"'*]([^,\[\]"']*[^\s,\[\]"'])?""")


def quote(label: str) -> str:
    """A label as a hypothesis must write it."""
    return label if _PLAIN.fullmatch(label) else '"' + label.replace('"', '""') + '"'


def name_of(key: Key) -> str:
    return f"{key[0]}[{','.join(map(quote, key[1]))}]"


@dataclass(frozen=True, eq=False)
class Names:
    """The parameters of a model, in order.

    `fields` gives each group's field names, and `labels` each field's values. A combination of labels that is not
    among `keys` is a coefficient that the model fixes at zero, such as lag 2 in a season of order 1.
    """

    keys: Sequence[Key]
    fields: Mapping[str, tuple[str, ...]]
    labels: Mapping[str, Sequence[str]]
    why_absent: str = "that lag is beyond its order"

    @cached_property
    def position(self) -> dict[Key, int]:
        return {key: position for position, key in enumerate(self.keys)}

    @cached_property
    def index(self) -> "pd.Index[str]":
        quoted = {label: quote(label) for labels in self.labels.values() for label in labels}
        return pd.Index([f"{group}[{','.join([quoted[x] for x in labels])}]" for group, labels in self.keys])

    def parts(self) -> pd.DataFrame:
        """A row for each parameter, with a column for each field."""
        rows = [dict(zip(self.fields[group], labels, strict=True)) for group, labels in self.keys]
        return pd.DataFrame(rows, index=self.index)

    def label(self, field: str, given: str) -> str:
        """The label that `given` stands for: itself, or a season's number counted from 1."""
        labels = self.labels[field]
        if given in labels or (field == "lag" and given.isdecimal() and int(given) > 0):
            return given
        numbered = field in _NUMBERED and not any(label.isdecimal() for label in labels)
        if numbered and given.isdecimal() and 1 <= int(given) <= len(labels):
            return labels[int(given) - 1]
        hint = "Lags count from 1." if field == "lag" else suggest(given, labels)
        raise SpecificationError(f"There is no {field} {given!r}. {hint}")


def no_causality(prefix: str, cause: str | Sequence[str], effect: str | Sequence[str]) -> str:
    """The text of "no lag of a cause enters an effect's equation"; `prefix` is the fields before the equation."""
    causes, effects = ([given] if isinstance(given, str) else given for given in (cause, effect))
    if not causes or not effects or set(causes) & set(effects):
        raise SpecificationError("Granger causality needs at least one cause and one effect, and no series in both.")
    return "; ".join(f"ar[{prefix},{quote(y)},{quote(x)}] = 0" for y in effects for x in causes)
