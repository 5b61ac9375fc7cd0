"""Turn a file's bytes into UTF-8."""

import codecs
import re

from pvarflow._errors import SourceError
from pvarflow.sources.options import quote
from pvarflow.sources.vocabulary import KNOWN

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "gb18030", "cp932", "cp949", "cp950", "mac_roman", "cp850")
_SAMPLE_BYTES = 1 << 16


def to_utf8(content: bytes, declared: str | None) -> tuple[bytes, str, tuple[str, ...]]:
    """The text with newlines as ``\\n``, its encoding, and a warning if that was a guess."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    encoding = marked or declared or _unicode_form(content)
    warnings: tuple[str, ...] = ()
    if encoding is None:
        encoding = _code_page(content)
        warnings = (f'not UTF-8, so read as {encoding}. If names look wrong, set encoding, as in encoding = "cp1250".',)
    if not (encoding == "utf-8" and content.isascii()):
        try:
            # A damaged byte spoils one cell, which is then rejected; but it shows a declared encoding to be wrong.
            text = content.decode(encoding, errors="strict" if declared and not marked else "replace")
        except UnicodeError as error:
            message = f"this is not {encoding} text. Correct or remove encoding = {quote(declared)}."
            raise SourceError(message) from error
        content = text.replace("\ufeff", "").encode(errors="replace")
    content = content.rstrip(b"\0\x1a")
    start = content[:4096]
    if len(re.findall(rb"[\x00-\x08\x0e-\x1f]", start)) > 2 + len(start) // 50 or start.startswith(b"%PDF"):
        raise SourceError("this is not a table in a known format. Export it as CSV, xlsx, Parquet or JSON.")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.replace(b"\0", "\ufffd".encode()), encoding, warnings


def _unicode_form(content: bytes) -> str | None:
    even, odd = content[:2000:2], content[1:2000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    if content.isascii():
        return "utf-8"
    text = content.decode(errors="replace")
    damaged = text.count("\ufffd")
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    return "utf-8" if damaged <= beyond_ascii / 10 else None


def _code_page(content: bytes) -> str:
    """A data file has too little prose for statistics alone, so a page that spells a known header comes first."""
    sample = b"\n".join([line for line in content[:_SAMPLE_BYTES].splitlines() if not line.isascii()][:20])
    for page in _CODE_PAGES:
        tokens = re.findall(r"\w+", sample.decode(page, errors="replace"))
        if any(not token.isascii() and token.lower() in KNOWN for token in tokens):
            return page
    if re.search(rb"[\x80-\xff]{4}", sample):  # whole words outside ASCII: not a Western language
        from charset_normalizer import from_bytes

        if best := from_bytes(sample).best():
            return best.encoding
    return "cp1252"
