"""What particular providers' files mean and do not say. They are recognised by their columns."""

from typing import NamedTuple

from pvarflow.sources.table import Table
from pvarflow.sources.vocabulary import stem


class Provider(NamedTuple):
    """`ends` is why its times mark the end of each interval. `doubt` is a warning, for times that only may."""

    columns: frozenset[str] = frozenset()
    ends: str = ""
    doubt: str = ""
    missing: tuple[float, ...] = ()


_PROVIDERS = (
    Provider(frozenset({"locationid", "datetimeutc", "datetimelocal"}), ends="OpenAQ Explorer writes them so"),
    Provider(
        frozenset({"sensorsid", "datetime"}),
        doubt='the times were kept as written, but OpenAQ\'s archive marks the end of each hour. Set stamps = "end" '
        "to move them to its start.",
    ),
    Provider(frozenset({"napsid"}), missing=(-999,)),  # Canada's National Air Pollution Surveillance
)


def provider_of(table: Table) -> Provider:
    names = {stem(column.header) for column in table.columns}
    return next((provider for provider in _PROVIDERS if provider.columns <= names), Provider())
