"""Messages are written with flags. A caller in Python reads them with keywords."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from transit_od.errors import TransitODError
from transit_od.options.commands import OPPOSITES, OPTIONS
from transit_od.options.fields import flag

on_command_line = ContextVar("on_command_line", default=False)

_FLAG = re.compile(r"(?<![^\s(])--([a-z]+(?:-[a-z]+)*)(?![\w/])")
_NUMBER = r"\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_PAIR = re.compile(r""" (?:(['"])([^=]+)=(.*?)\1|([^\s=]+)=(\S*[^\s.,;:)]))""")
_ARGUMENTS = ("scheduler",)


def spelled(message: str) -> str:
    """Return a message as its reader would type it: ``--holdout 0.2`` or ``holdout=0.2``."""
    start = 0
    while not on_command_line.get() and (found := _FLAG.search(message, start)):
        name, rest, start = found[1].replace("-", "_"), message[found.end() :], found.end()
        if name in (*OPTIONS, *OPPOSITES, *_ARGUMENTS):
            is_subject = rest.startswith((" is ", ":"))
            keyword, used = (name, 0) if is_subject else _with_value(name, rest)
            before = message[: found.start()] + (keyword if is_subject else f"`{keyword}`")
            message, start = before + rest[used:], len(before)
    return message


@contextmanager
def spelled_errors() -> Iterator[None]:
    """Spell the errors that leave the library."""
    try:
        yield
    except TransitODError as error:
        error.args = (spelled(str(error)),)
        raise


def _with_value(name: str, rest: str) -> tuple[str, int]:
    """Return a keyword with the value that ``rest`` begins with, and that value's length."""
    if name in OPPOSITES:
        return f"{OPPOSITES[name]}=False", 0
    about = OPTIONS[name].metadata if name in OPTIONS else {}
    metavar = about.get("metavar", "")
    words = [*about.get("choices", ()), *about.get("words", ())]
    words += [word for word in metavar.split("|") if word.islower()]
    if "off" in about:
        return f"{name}=True", 0
    pairs: dict[str, list[str]] = {}
    start = end = 0
    while "=" in metavar and (pair := _PAIR.match(rest, start)):
        pairs.setdefault(pair[2] or pair[4], []).append(pair[3] or pair[5] or "")
        end = pair.end()
        if not rest.startswith(f" {flag(name)} ", end):
            break
        start = end + 1 + len(flag(name))
    if pairs:
        mapping = {key: values if values[1:] else values[0] for key, values in pairs.items()}
        return f"{name}={json.dumps(mapping, ensure_ascii=False)}", end
    if numbers := re.match(rf" ({_NUMBER})( {_NUMBER})?(?![\w/:-]|\.\d)", rest):
        value = f"({numbers[1]},{numbers[2]})" if numbers[2] else numbers[1]
        return f"{name}={value}", numbers.end()
    if (word := re.match(r" ([\w-]+)", rest)) and word[1] in words:
        return f'{name}="{word[1]}"', word.end()
    return name, 0
