"""A public function gets the signature and the help of the options that it takes."""

import functools
import inspect
import textwrap
from collections.abc import Callable
from dataclasses import MISSING
from typing import Any, ParamSpec, TypeVar

from transit_od.options.commands import OPTIONS
from transit_od.options.spelling import spelled, spelled_errors

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def takes(
    arguments: Callable[Arguments, object],
) -> Callable[[Callable[..., Returned]], Callable[Arguments, Returned]]:
    """Declare that a function of ``**options`` takes what a dataclass is built from.

    The function still gets only what its caller gave, so that only that overrides a scenario.
    """

    def decorate(function: Callable[..., Returned]) -> Callable[Arguments, Returned]:
        public: Any = functools.wraps(function)(spelled_errors()(function))
        declared = inspect.signature(arguments).parameters
        leading = [p for p in declared.values() if p.kind != p.KEYWORD_ONLY]
        own = [p for p in declared.values() if p not in leading and p.name not in OPTIONS]
        options = [declared[n] for n in OPTIONS if n in declared and declared[n] not in leading]
        shown = [
            p.replace(default={}) if OPTIONS[p.name].default is MISSING else p for p in options
        ]
        returned = function.__annotations__["return"]
        every = leading + own + shown
        public.__signature__ = inspect.Signature(every, return_annotation=returned)
        public.__annotations__ = {p.name: p.annotation for p in every} | {"return": returned}
        lines = [inspect.getdoc(function) or "", "", "Other Parameters", "-" * 16]
        for option in options:
            text = textwrap.fill(spelled(OPTIONS[option.name].metadata["help"]), 88)
            lines += [option.name, textwrap.indent(text, "    ")]
        public.__doc__ = "\n".join(lines)
        return public

    return decorate
