"""${NAME} in an address stands for an environment variable, so that a key stays out of the configuration."""

import os
import re
from urllib.parse import quote, urlsplit

from pvarflow._errors import SourceError

_VARIABLE = re.compile(r"\$\{(\w+)\}")
_IN_A_PATH = "/:@!$&'()*+,;="


def public_name(template: str) -> str:
    """The host and the last part of the path, as written, without the query or a password."""
    parts = urlsplit(template)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}/…/{parts.path.rpartition('/')[2]}"


def filled_in(template: str) -> str:
    url, rest = "", template
    while match := _VARIABLE.search(rest):
        if match[1] not in os.environ:
            raise SourceError(
                f"{public_name(template)} needs the environment variable {match[1]}. Set it where the pipeline runs."
            )
        url, rest = url + rest[: match.start()], rest[match.end() :]
        url += _escaped(os.environ[match[1]], url, rest)
    return url + rest


def _escaped(value: str, before: str, after: str) -> str:
    """A variable keeps the punctuation of the part that it stands for: one value has none, and a path has slashes."""
    if "?" in before:
        is_one_value = "=" in re.split("[?&]", before)[-1]
        kept = "" if is_one_value else _IN_A_PATH + "?"
    elif "/" in before.partition("://")[2]:
        may_hold_the_query = not after or after.startswith(("&", "${"))
        kept = _IN_A_PATH + "?" if may_hold_the_query else _IN_A_PATH
    elif re.match("[^/?#]*@", after):  # a user, a password or both
        kept = ":"
    else:  # the host, and perhaps all that follows it
        return value
    # What is escaped already stays so.
    return re.sub("%(?![0-9A-Fa-f]{2})", "%25", quote(value, safe=kept + "%"))
