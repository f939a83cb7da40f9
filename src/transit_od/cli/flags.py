"""Flags, made from the fields of the option classes."""

import copy
import typing
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, Field
from typing import Any

import click
from click.core import ParameterSource

from transit_od.errors import InputError
from transit_od.options.commands import HEADINGS, OPTIONS, option_names
from transit_od.options.fields import flag


class _NumberOrWord(click.ParamType):  # type: ignore[type-arg]
    """A number, or else the text as given, for the option's own check to judge."""

    name = "number"

    def __init__(self, number: type) -> None:
        self.number = number

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        try:
            return self.number(value)
        except ValueError:
            return value


class _Pair(click.ParamType):  # type: ignore[type-arg]
    name = "pair"

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        name, equals, to = value.partition("=")
        if not equals:
            self.fail(f"{value!r} has no '='. Give {param.metavar}.", param, ctx)
        return name.strip(), to.strip()


class Flag(click.Option):
    """An option that is listed under a heading of the help."""

    def __init__(self, names: list[str], section: str, **settings: Any) -> None:
        super().__init__(names, **settings)
        self.section = section


class Command(click.Command):
    """A command whose help lists its flags in sections."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Refuse a flag that takes one value and is given several: Click would keep the last."""
        if not ctx.resilient_parsing:
            single = [p for p in self.params if isinstance(p, Flag) and not p.multiple]
            every = click.Command(self.name, params=[_repeatable(p) for p in self.get_params(ctx)])
            every.add_help_option = False
            values = every.make_parser(ctx).parse_args(list(args))[0]
            for param in single:
                found = values.get(str(param.name))
                if isinstance(found, list) and len(set(found)) > 1:
                    names = "/".join([*param.opts, *param.secondary_opts])
                    listed = "" if param.is_flag else f": {', '.join(map(str, found))}"
                    ctx.fail(f"{names} takes one value, and was given several{listed}. Keep one.")
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and (record := param.get_help_record(ctx)):
                sections.setdefault(getattr(param, "section", "Messages"), []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)


def _repeatable(param: click.Parameter) -> click.Parameter:
    param = copy.copy(param)
    param.multiple = isinstance(param, click.Option)
    return param


def flags_of(command: str) -> list[click.Parameter]:
    """Return the flags of one of the commands that take options."""
    return [make_flag(name) for name in option_names(command)]


def make_flag(name: str) -> Flag:
    """Return the flag of an option. Its default stays with the option, and is only shown."""
    field = OPTIONS[name]
    kinds, spelled = _kinds(field.type), flag(name)
    settings: dict[str, Any] = {"metavar": field.metadata.get("metavar")}
    repeated = field.default == () or field.metadata.get("repeated")
    if bool in kinds:
        spelled += "/" + field.metadata.get("off", f"--no-{spelled[2:]}")
        settings["default"] = None
    elif field.default is MISSING:
        settings |= {"type": _Pair(), "multiple": True}
    elif repeated:
        settings["multiple"] = True
    elif tuple in kinds:
        settings |= {"nargs": 2, "type": float}
    elif kinds & {float, int}:
        number = float if float in kinds else int
        settings["type"] = _NumberOrWord(number) if str in kinds else number
        settings["metavar"] = settings["metavar"] or ("X" if number is float else "N")
    if choices := field.metadata.get("choices"):
        settings["type"] = click.Choice([choice for choice in choices if choice is not None])
    repeat = " May be repeated." if repeated else ""
    default = default_text(field)
    text = field.metadata["help"] + repeat + (f"  [default: {default}]" if default else "")
    return Flag([name, spelled], HEADINGS[name], help=text, **settings)


def default_text(field: Field[Any]) -> str:
    """Return an option's default as the help shows it; nothing if it is none, or off."""
    default = field.default
    if isinstance(default, bool):
        off = field.metadata.get("off", "--no-")
        return "on" if default else "" if off.startswith("--no-") else off[2:]
    if default is MISSING or default in (None, ()):
        return ""
    return f"{default:g}" if isinstance(default, float) else str(default)


def given(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that were typed, so that only they override a scenario or a preset."""
    source = click.get_current_context().get_parameter_source
    return {
        name: _gathered(name, value) if OPTIONS[name].default is MISSING else value
        for name, value in values.items()
        if source(name) is ParameterSource.COMMANDLINE
    }


def _gathered(name: str, pairs: Sequence[tuple[str, str]]) -> dict[str, Any]:
    """Return a mapping in which a key that was repeated has a list, if the option allows it."""
    found = {key: list(dict.fromkeys(to for k, to in pairs if k == key)) for key, _ in pairs}
    for key, values in found.items():
        if len(values) > 1 and not _kinds(OPTIONS[name].type) & {list, tuple, Sequence}:
            raise InputError(f"{flag(name)} gives {key} as {' and as '.join(values)}. Keep one.")
    return {key: values if len(values) > 1 else values[0] for key, values in found.items()}


def _kinds(annotation: Any) -> set[Any]:
    """Return every type that an annotation names."""
    inner = (_kinds(argument) for argument in typing.get_args(annotation))
    return {typing.get_origin(annotation) or annotation}.union(*inner)
