"""Bytes to text."""

import codecs
import re

from transit_od.adapters.tables.grid import Spelling
from transit_od.errors import InputError
from transit_od.notes import Notes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LATIN = ("cp1252", "cp1250", "cp850", "mac_roman")
_OTHER = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "gb18030", "big5")
_SAMPLE_WORDS = 2000


def decode(raw: bytes, name: str, notes: Notes, spelling: Spelling | None = None) -> str:
    """Return a file's text without its byte-order mark. A guessed code page is noted."""
    spelling = spelling or Spelling()
    remedy = spelling.remedy("encoding", "save it as UTF-8")
    encoding = _marked(raw) or spelling.encoding
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{name}: {encoding!r} is not a known encoding. {remedy}") from None
    except UnicodeDecodeError as error:
        if encoding:
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(f"{name}, row {line} is not valid {encoding}. {remedy}") from None
        encoding, text, example = _legacy(raw)
        notes.repair(
            f"{name} is not UTF-8, and was read as {encoding}, which gives {example!r}. "
            f"If that is wrong: {remedy[0].lower()}{remedy[1:]}"
        )
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{name} is not text: it is damaged, or of a format that is not read.")
    return text


def _marked(raw: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _legacy(raw: bytes) -> tuple[str, str, str]:
    """Return the likeliest code page, the text, and a word that shows whether it is right."""
    found = re.finditer(rb"(?<![A-Za-z])[A-Za-z]*+[\x80-\xff][A-Za-z\x80-\xff]*", raw)
    words = [word[0] for word, _ in zip(found, range(_SAMPLE_WORDS), strict=False)]
    sample = b" ".join(dict.fromkeys(words))
    candidates = sorted(_LATIN, key=lambda page: _oddities(sample.decode(page, "replace")))
    # Latin scripts have an accent here and there; in the others whole words are beyond ASCII.
    if sum(byte > 127 for byte in sample) > 0.6 * len(sample.replace(b" ", b"")) > 3:
        from charset_normalizer import from_bytes

        lines = (line for line in raw.splitlines() if not line.isascii())
        excerpt = b"\n".join(line for line, _ in zip(lines, range(_SAMPLE_WORDS), strict=False))
        if best := from_bytes(excerpt, cp_isolation=list(_OTHER)).best():
            candidates.insert(0, best.encoding)
    for encoding in candidates:
        try:
            return encoding, raw.decode(encoding), words[0].decode(encoding, "ignore")[:40]
        except UnicodeDecodeError:
            continue
    raise AssertionError("cp850 decodes every byte")


def _oddities(text: str) -> int:
    """Count what a wrong code page makes of accents: signs, and capitals inside words."""
    return sum(
        (letter.isupper() and before.islower())
        or not (letter.isalpha() or letter in "\xa0°–—‘’“”€£·«»´")
        or letter in "ƒˆµ"
        for before, letter in zip(" " + text, text, strict=False)
        if not letter.isascii()
    )
