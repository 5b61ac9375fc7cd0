"""Linear equations on named parameters, parsed from text and never evaluated.

text     = equation { ";" equation }
equation = sum "=" sum { "=" sum }
sum      = [sign] term { sign term }
term     = factor { ["*" | "/"] factor }, with at most one parameter, which is not a divisor
factor   = number | group "[" label { "," label } "]"
"""

import re
from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from pvarcore._errors import InferenceError, SpecificationError, suggest
from pvarcore._inference.names import Key, Names, name_of
from pvarcore._types import Array

_QUOTED = r""""(?:[^"]|"")*"|'[^']*'"""
_BRACKETS = rf"""\[(?:{_QUOTED}|[^\]"'])*\]"""  # in which a minus sign is part of a name
_TOKEN = re.compile(
    rf"""\s*(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)
        |(?P<group>[A-Za-z_]\w*)\s*\[(?P<labels>(?:{_QUOTED}|[^\]"'])*)\]
        |(?P<symbol>[-+*/=;]))""",
    re.VERBOSE,
)
_LABEL = re.compile(rf"""\s*({_QUOTED}|[^,"']*?)\s*(?:,|$)""")
_EXAMPLE = 'Write linear equations, such as "ar[1,1,y1,y2] = 0", joined by ";".'


class AbsentParameterError(SpecificationError, InferenceError):
    """A well-formed hypothesis is about a lag that this model does not have."""


class _Parameter(NamedTuple):
    group: str
    labels: tuple[str | None, ...]  # None is a wildcard


_Token = float | str | _Parameter
_Sum = list[tuple[float, _Parameter | None]]


def parse(text: str, names: Names) -> tuple[Array, Array]:
    """(R, r) of R · params = r. Wildcards in the same field of an equation take their values together."""
    rows: list[tuple[dict[int, float], float]] = []
    for equation in filter(None, _split(list(_tokens(text, names)), ";")):
        sides = [_sum(side, text) for side in _split(equation, "=")]
        if len(sides) < 2:
            raise SpecificationError(f"{text!r} has an equation with no '='. {_EXAMPLE}")
        for left, right in pairwise(sides):
            rows += _expand(left + [(-factor, parameter) for factor, parameter in right], names, text)
    if not rows:
        raise SpecificationError(f"The hypothesis is empty. {_EXAMPLE}")
    matrix = np.zeros((len(rows), len(names.keys)))
    for row, (factors, _) in zip(matrix, rows, strict=True):
        row[list(factors)] = list(factors.values())
    return matrix, np.array([value for _, value in rows])


def _tokens(text: str, names: Names) -> Iterator[_Token]:
    position, text = 0, re.sub(rf"({_BRACKETS})|−", lambda found: found[1] or "-", text).rstrip()
    while position < len(text):
        match = _TOKEN.match(text, position)
        if not match:
            raise SpecificationError(f"Cannot read {text!r} from {text[position:].strip()!r} on. {_EXAMPLE}")
        position = match.end()
        if match["group"]:
            yield _parameter(match["group"], match["labels"], names)
        else:
            yield match["symbol"] or float(match["number"])


def _parameter(group: str, inside: str, names: Names) -> _Parameter:
    if group not in names.fields:
        raise SpecificationError(f"This model has no parameters called {group!r}. {suggest(group, names.fields)}")
    fields, written, position = names.fields[group], [], 0
    while position < len(inside) and (match := _LABEL.match(inside, position)):
        written.append(match[1])
        position = match.end()
    if len(written) != len(fields) or position < len(inside):
        raise SpecificationError(f"{group}[{inside}] must have the form {group}[{','.join(fields)}].")
    labels = [None if x == "*" else names.label(f, _unquote(x)) for f, x in zip(fields, written, strict=True)]
    return _Parameter(group, tuple(labels))


def _unquote(label: str) -> str:
    if label.startswith('"'):
        return label[1:-1].replace('""', '"')
    return label[1:-1] if label.startswith("'") else label


def _split(tokens: list[_Token], symbol: str) -> list[list[_Token]]:
    pieces: list[list[_Token]] = [[]]
    for token in tokens:
        if token == symbol:
            pieces.append([])
        else:
            pieces[-1].append(token)
    return pieces


def _sum(tokens: list[_Token], text: str) -> _Sum:
    terms: _Sum = []
    factor, parameter, operator = 1.0, None, "*"  # `operator` is "" when the last token was an operand
    for token in tokens:
        if token in ("+", "-"):
            if not operator:
                terms.append((factor, parameter))
                factor, parameter, operator = 1.0, None, "*"
            factor *= -1 if token == "-" else 1
        elif isinstance(token, str) and not operator:
            operator = token
        elif isinstance(token, float) and operator and np.isfinite(token) and (token or operator == "*"):
            factor, operator = factor * token if operator == "*" else factor / token, ""
        elif isinstance(token, _Parameter) and parameter is None and operator != "/":
            parameter, operator = token, ""
        elif isinstance(token, _Parameter):
            raise SpecificationError(f"{text!r} is not linear. Give a nonlinear hypothesis as a function of params.")
        else:
            raise SpecificationError(f"{text!r} has a misplaced {token!r}. {_EXAMPLE}")
    if operator:
        raise SpecificationError(f"{text!r} has an equation with an unfinished side. {_EXAMPLE}")
    return [*terms, (factor, parameter)]


def _expand(terms: _Sum, names: Names, text: str) -> list[tuple[dict[int, float], float]]:
    """A row for each value of the wildcards under which the equation touches a parameter."""
    value = -sum(factor for factor, parameter in terms if parameter is None)
    named = [(factor, parameter) for factor, parameter in terms if parameter is not None]
    if not named:
        raise SpecificationError(f"{text!r} has an equation with no parameter. {_EXAMPLE}")
    wild = {f: None for _, p in named for f, x in zip(names.fields[p.group], p.labels, strict=True) if x is None}
    rows, touched = [], set()
    for labels in product(*(names.labels[field] for field in wild)):
        chosen = dict(zip(wild, labels, strict=True))
        factors: dict[int, float] = {}
        for factor, parameter in named:
            if (position := names.position.get(_fill(parameter, chosen, names))) is not None:
                factors[position] = factors.get(position, 0) + factor
                touched.add(parameter)
        if factors:
            rows.append((factors, value))
    for _, parameter in named:
        if parameter not in touched:
            name = name_of(_fill(parameter, dict.fromkeys(wild, "*"), names)).replace('"*"', "*")
            raise AbsentParameterError(f"The model has no parameter {name}: {names.why_absent}.")
    return rows


def _fill(parameter: _Parameter, chosen: dict[str, str], names: Names) -> Key:
    fields = zip(names.fields[parameter.group], parameter.labels, strict=True)
    return parameter.group, tuple(chosen[field] if label is None else label for field, label in fields)
