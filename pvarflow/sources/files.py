"""Find files on disk and take them out of their archives."""

import bz2
import glob
import gzip
import hashlib
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from pvarflow._errors import SourceError

MAX_BYTES = 1 << 30
_MAX_NESTING = 3
_DATA_SUFFIXES = {".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet", ".gz", ".bz2", ".xz", ".zip"}
_COMPRESSORS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
# zipfile raises RuntimeError for a password and for a compression method that it lacks.
_DAMAGE = (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


@dataclass(frozen=True)
class SourceFile:
    """A file's bytes, under the name that the user knows it by."""

    name: str
    content: bytes = field(repr=False)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


def load_files(pattern: str, root: Path) -> list[SourceFile]:
    """The files that a path or a glob names, sorted. A relative pattern starts from ``root``."""
    try:
        names = matching_files(pattern, root)
        check_size(pattern, sum(_locate(name, root).stat().st_size for name in names))
        return [SourceFile(name, _locate(name, root).read_bytes()) for name in names]
    except OSError as error:
        raise SourceError(
            f"{error.filename or pattern}: cannot be read ({error.strerror}). Check the path and its permissions."
        ) from error


def _locate(name: str, root: Path) -> Path:
    return root / (Path(name).expanduser() if name.startswith("~/") else name)


def matching_files(pattern: str, root: Path) -> list[str]:
    path = _locate(pattern, root)
    if path.is_file():
        return [pattern]
    if os.sep == "/" and "\\" in pattern:  # written on Windows
        return matching_files(pattern.replace("\\", "/"), root)
    if path.is_dir():
        example = PurePosixPath(pattern) / "*.csv"
        raise SourceError(f'{pattern}: this is a folder. Name a file in it, or a pattern such as "{example}".')
    expanded = str(path) if pattern.startswith("~/") else pattern
    found = glob.glob(expanded, root_dir=root, recursive=True)  # noqa: PTH207 (Path.glob takes no absolute pattern)
    # Excel leaves a lock file, ~$name.xlsx, beside a workbook that is open.
    names = sorted(name for name in found if (root / name).is_file() and not Path(name).name.startswith("~$"))
    if not names and os.sep == "/" and re.match(r"[A-Za-z]:/", pattern):
        raise SourceError(f"{pattern}: this is a path on Windows. Give the one on this machine, or one from {root}.")
    if not names:
        raise SourceError(f"{pattern}: no such file. Check the path; a relative one starts from {root}.")
    return names


def check_size(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise SourceError(
            f"{name}: larger than the limit of {MAX_BYTES >> 20} MiB, decompressed size included. "
            "Export only the series and the years that you need."
        )


def unpack(file: SourceFile, room: int, depth: int = 0) -> list[SourceFile]:
    """The file itself, or the data files inside it, which may take up ``room`` bytes in all."""
    check_size(file.name, MAX_BYTES - room + len(file.content))
    try:
        members = _members(file, room)
    except _DAMAGE as error:
        raise SourceError(f"{file.name}: the archive cannot be opened ({error}). Download it again.") from error
    if members is None:
        return [file]
    if not members or depth == _MAX_NESTING:
        raise SourceError(f"{file.name}: no data file was found in the archive. Unpack it and name the file.")
    files: list[SourceFile] = []
    for member in members:
        inner = unpack(member, room, depth + 1)
        room -= sum(len(each.content) for each in inner)
        files += inner
    return files


def _members(file: SourceFile, room: int) -> list[SourceFile] | None:
    for magic, opener in _COMPRESSORS.items():
        if file.content.startswith(magic):
            with opener(io.BytesIO(file.content)) as stream:
                # Counting first refuses an oversize stream without holding it in memory.
                check_size(file.name, MAX_BYTES - room + stream.seek(room + 1))
                stream.seek(0)
                return [SourceFile(file.name, stream.read())]
    if not file.content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        check_size(file.name, MAX_BYTES - room + sum(entry.file_size for entry in archive.infolist()))
        names = archive.namelist()
        if {"[Content_Types].xml", "mimetype"} & set(names):
            return None  # a workbook
        return [SourceFile(f"{file.name}/{name}", archive.read(name)) for name in _data_members(names)]


def _data_members(names: list[str]) -> list[str]:
    """Leave out folders and hidden files and, beside evident data files, the notes that come with them."""
    visible = sorted(name for name in names if not name.endswith("/") and not PurePosixPath(name).name.startswith("."))
    data = [name for name in visible if PurePosixPath(name).suffix.lower() in _DATA_SUFFIXES]
    return data or [name for name in visible if not PurePosixPath(name).name.lower().startswith(("readme", "licen"))]
