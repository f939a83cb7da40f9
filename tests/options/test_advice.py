"""Every option that a message names exists, on each command that can print the message.

The source is read, so a message need not be provoked. A command can print the texts of every
function, class and constant that its function in the API refers to, directly or through others.
"""

import ast
import re
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import transit_od
from transit_od.adapters.matrices import read_plain_matrix
from transit_od.cli.commands import cli
from transit_od.errors import InputError
from transit_od.notes import Notes

SOURCE = Path(transit_od.__file__).parent
FLAG = re.compile(r"(?<![\w-])--[a-z]+(?:-[a-z]+)*(?![\w-])")
# study and generate work on their own data, so no message on a user's input is theirs.
FUNCTIONS = {"network": "build_network", "counts": "match_counts"}
FUNCTIONS |= {name: name for name in ("update", "assign", "compare", "combine", "solve")}
OTHER_RUN = re.compile(r"(?i)\brun (both|every|(the )?(update|assign))|both runs")
GUARDED = {
    # These speak only of options that were given, or of the files that those name.
    *("options.", "scenario.", "window.", "pipeline.provenance.", "adapters.districts."),
    "pipeline.finishing.finished",
    # These look at which options apply, or at whether there is a network.
    *("adapters.matrices.read.read_plain_matrix", "adapters.tables.table.Table"),
    "demand.cells.frozen_cells",
}


def options(command):
    return {flag for p in cli.commands[command].params for flag in (*p.opts, *p.secondary_opts)}


@cache
def module(name):
    """Return a module's definitions and imports by name, or None if there is no such module."""
    path = SOURCE.parent.joinpath(*name.split("."))
    path = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    if not path.is_file():
        return None
    tree, names = ast.parse(path.read_text(encoding="utf-8")), {}
    for node in tree.body:
        targets = getattr(node, "targets", [getattr(node, "target", node)])
        names |= {getattr(target, "id", getattr(target, "name", None)): node for target in targets}
    return names | imports(tree.body)


def imports(nodes):
    found = (node for node in nodes if isinstance(node, ast.ImportFrom))
    return {a.asname or a.name: (node.module, a.name) for node in found for a in node.names}


def code(node):
    """Yield the nodes that run: no docstring, annotation or help of an option."""
    is_text = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    if not is_text and getattr(getattr(node, "func", None), "id", "") != "option":
        yield node
        types = getattr(node, "annotation", None), getattr(node, "returns", None)
        for child in ast.iter_child_nodes(node):
            in_text = isinstance(node, ast.JoinedStr) and isinstance(child, ast.Constant)
            if child not in types and not in_text:
                yield from code(child)


def text_of(node):
    """Return what a string says, less the fields of an f-string and the flags of pip."""
    parts = node.values if isinstance(node, ast.JoinedStr) else [node]
    text = "".join(str(part.value) if isinstance(part, ast.Constant) else "_" for part in parts)
    return text.partition("pip install")[0]


@cache
def definition(place, name):
    """Return the flags that a definition names, and the definitions that it refers to."""
    node = (module(place) or {}).get(name)
    if not isinstance(node, ast.AST):
        return set(), {node} - {None}
    parts = list(code(node))
    flags, used, own = set(), set(), imports(parts)
    for part in parts:
        if isinstance(part, ast.JoinedStr | ast.Constant):
            flags.update(() if OTHER_RUN.search(text_of(part)) else FLAG.findall(text_of(part)))
        elif isinstance(part, ast.Name):
            used.add(own.get(part.id, (place, part.id)))
        elif isinstance(part, ast.Attribute) and isinstance(part.value, ast.Name):
            target = own.get(part.value.id, module(place).get(part.value.id))
            if isinstance(target, tuple):
                used.add((".".join(target), part.attr))
    return flags, used


def named_from(function):
    """Yield each flag that a function of the API can name, with the definition that does."""
    seen, waiting = set(), {("transit_od.api", function)}
    while waiting:
        seen.add(key := waiting.pop())
        place = ".".join(map(str, key)).removeprefix("transit_od.")
        if not place.startswith(tuple(GUARDED)):
            flags, used = definition(*key)
            waiting |= used - seen
            yield from ((flag, place) for flag in flags)


def test_every_option_in_a_message_exists_on_the_commands_that_print_it():
    named = {command: set(named_from(function)) for command, function in FUNCTIONS.items()}
    assert ("--matrix-where", "adapters.matrices.rows.where_flag") in named["assign"]
    # Flags that are put together from a prefix, for the two kinds of file that have options.
    texts = " ".join(path.read_text(encoding="utf-8") for path in SOURCE.rglob("*.py"))
    tails = re.findall(r'(?:flags\}-|\.remedy\(")([a-z]+(?:-[a-z]+)*)', texts)
    assert "date-order" in tails
    for command, prefix in ("assign", "matrix"), ("update", "matrix"), ("counts", "count"):
        named[command] |= {(f"--{prefix}-{tail}", "adapters.tables") for tail in tails}
    wrong = sorted(
        f"{place} names {flag}, which {command} lacks"
        for command, pairs in named.items()
        for flag, place in pairs
        if flag not in options(command)
    )

    # Messages about another run, and guarded ones, must name an option of some command.
    every = {"--help", *(flag for command in cli.commands for flag in options(command))}
    for path in SOURCE.rglob("*.py"):
        flags = set(FLAG.findall(re.sub("pip install.*", "", path.read_text(encoding="utf-8"))))
        wrong += [f"{path.name} names {flag}, which no command has" for flag in flags - every]
    assert not wrong, "\n".join([*wrong, "Reword it, say which command to run, or see GUARDED."])


def test_a_matrix_that_no_option_applies_to_is_advised_none():
    twice = pd.DataFrame({"origin": "A", "destination": "B", "period": ["AM", "PM"], "trips": 1})
    with pytest.raises(InputError, match=r"differ in period .* Give it as a table") as caught:
        read_plain_matrix(twice, Notes())
    assert "--" not in str(caught.value)
