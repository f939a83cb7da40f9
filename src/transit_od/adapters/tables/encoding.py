"""Bytes to text."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from itertools import islice
from typing import IO, TypeAlias

from transit_od.adapters.tables.grid import Spelling
from transit_od.errors import InputError
from transit_od.notes import Notes

Opener: TypeAlias = Callable[[], AbstractContextManager[IO[bytes]]]

BLOCK_BYTES = 8_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LATIN = ("cp1252", "cp1250", "cp850", "mac_roman")
_OTHER = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "gb18030", "big5")
_SAMPLE = 2000


def decode(raw: bytes, name: str, notes: Notes, spelling: Spelling | None = None) -> str:
    """Return a file's text without its byte-order mark. A guessed code page is noted."""
    return "".join(text_blocks(lambda: io.BytesIO(raw), name, notes, spelling or Spelling()))


def text_blocks(
    opener: Opener, name: str, notes: Notes, spelling: Spelling, size: int = BLOCK_BYTES
) -> Iterator[str]:
    """Yield a file's text, some bytes at a time."""
    remedy = spelling.remedy("encoding", "save it as UTF-8")
    with opener() as stream:
        encoding = _marked(stream.read(4096)) or spelling.encoding or ""
    if not encoding and not _decodes(opener, encoding := "utf-8"):
        encoding, example = _legacy(opener)
        notes.repair(
            f"{name} is not UTF-8, and was read as {encoding}, which gives {example!r}. "
            f"If that is wrong: {remedy[0].lower()}{remedy[1:]}"
        )
    line, ended = 1, False
    try:
        "a".encode(encoding)  # refuses codecs that are not for text, such as hex
        for padded in _decoded(opener, encoding, size):
            text = padded.lstrip("\ufeff").rstrip("\x1a\0")
            if "\0" in text or (ended and text):
                raise InputError(
                    f"{name} is not text: it is damaged, or of a format that is not read."
                )
            line, ended = line + text.count("\n"), padded.endswith("\0")
            yield text
    except LookupError:
        raise InputError(f"{name}: {encoding!r} is not a known encoding. {remedy}") from None
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            line += error.object.count(b"\n", 0, error.start)
        raise InputError(f"{name}, row {line} is not valid {encoding}. {remedy}") from None


def _decoded(opener: Opener, encoding: str, size: int) -> Iterator[str]:
    with opener() as stream:
        yield from codecs.iterdecode(iter(lambda: stream.read(size), b""), encoding)


def _decodes(opener: Opener, encoding: str) -> bool:
    try:
        return all(_decoded(opener, encoding, BLOCK_BYTES))
    except UnicodeDecodeError:
        return False


def _marked(head: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _legacy(opener: Opener) -> tuple[str, str]:
    """Return the likeliest code page, and a word that shows whether it is right."""
    with opener() as stream:
        lines = iter(lambda: stream.readline(1 << 16), b"")
        excerpt = b"".join(islice((line for line in lines if not line.isascii()), _SAMPLE))
    words = re.findall(rb"(?<![A-Za-z])[A-Za-z]*+[\x80-\xff][A-Za-z\x80-\xff]*", excerpt)[:_SAMPLE]
    sample = b" ".join(dict.fromkeys(words))
    candidates = sorted(_LATIN, key=lambda page: _oddities(sample.decode(page, "replace")))
    # Latin scripts have an accent here and there; in the others whole words are beyond ASCII.
    if sum(byte > 127 for byte in sample) > 0.6 * len(sample.replace(b" ", b"")) > 3:
        from charset_normalizer import from_bytes

        if best := from_bytes(excerpt, cp_isolation=list(_OTHER)).best():
            candidates.insert(0, best.encoding)
    encoding = next(page for page in candidates if _decodes(opener, page))  # cp850 always does
    return encoding, words[0].decode(encoding, "ignore")[:40]


def _oddities(text: str) -> int:
    """Count what a wrong code page makes of accents: signs, and capitals inside words."""
    return sum(
        (letter.isupper() and before.islower())
        or not (letter.isalpha() or letter in "\xa0°–—‘’“”€£·«»´")
        or letter in "ƒˆµ"
        for before, letter in zip(" " + text, text, strict=False)
        if not letter.isascii()
    )
