"""`each`: one series block stands for a series per file, column or station, and its studies for a study per each."""

from pathlib import Path, PurePath
from typing import TypeVar

from pvarflow._errors import SourceError, UsageError
from pvarflow.config.series import EachValue, Series
from pvarflow.config.study import Study
from pvarflow.sources import list_choices, load_files, matching_files

_Block = TypeVar("_Block", Series, Study)


def expand(
    series: dict[str, Series], studies: dict[str, Study], root: Path
) -> tuple[dict[str, Series], dict[str, Study]]:
    """Members are BLOCK:MEMBER. Within a study a series keeps its block's name, so one hypothesis serves all."""
    members, expanded = {}, {}
    for name, block in series.items():
        try:
            if block.each:
                members[name] = _members(block, root)
            else:
                expanded[name] = block
        except SourceError as error:  # only this block fails, in its ingest stage
            expanded[name] = block.unreadable(str(error))
    for name, found in members.items():
        _add(expanded, {f"{name}:{member}": block for member, block in found.items()})
    multiplied: dict[str, Study] = {}
    for name, study in studies.items():
        blocks = [block for block in study.needed_series if block in members]
        shared = (
            [member for member in members[blocks[0]] if all(member in members[b] for b in blocks)] if blocks else []
        )
        if blocks and not shared:
            raise UsageError(f"studies.{name}: {' and '.join(blocks)} have no member in common. Check their each.")
        copies = {f"{name}:{member}": study.member(name, {b: f"{b}:{member}" for b in blocks}) for member in shared}
        _add(multiplied, copies or {name: study})
    return expanded, multiplied


def _add(known: dict[str, _Block], more: dict[str, _Block]) -> None:
    if taken := known.keys() & more.keys():
        raise UsageError(f"The name {min(taken)!r} is both given and made by each. Rename one.")
    known.update(more)


def _members(block: Series, root: Path) -> dict[str, Series]:
    pattern, changes = block.file or "", dict[str, dict[str, object]]()
    if block.each == "file":
        paths = matching_files(pattern, root)
        stems = [PurePath(path).name.partition(".")[0] for path in paths]
        names = stems if len(set(stems)) == len(stems) else paths
        changes = {name: {"file": path} for name, path in zip(names, paths, strict=True)}
    elif isinstance(block.each, EachValue):
        found = list_choices(load_files(pattern, root), block.read_options, block.each.where)
        changes = {name: {"where": block.where | {block.each.where: name}} for name in found}
    else:
        changes = {name: {"value": name} for name in list_choices(load_files(pattern, root), block.read_options, None)}
    changes = {name: change for name, change in changes.items() if name not in block.retired}
    if not changes:
        raise SourceError(f"{pattern}: every member is retired. Remove the block, or check its file.")
    return {name: block.model_copy(update=change | {"each": None}) for name, change in changes.items()}
