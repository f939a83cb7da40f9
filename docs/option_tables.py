"""Rewrite the tables at the end of options.md from the options' declarations.

Run it after changing an option: python docs/option_tables.py
"""

from pathlib import Path

import click

from transit_od.cli.flags import default_text, make_flag
from transit_od.options.commands import COMMANDS, HEADINGS, OPTIONS, option_names

PAGE = Path(__file__).with_name("options.md")
MARK = "<!-- option_tables.py writes the rest of this page. -->\n"


def row(name: str) -> str:
    """Return the table row of one option."""
    flag, field = make_flag(name), OPTIONS[name]
    spelled = " / ".join([*flag.opts, *flag.secondary_opts])
    if isinstance(flag.type, click.Choice):
        spelled += " " + "|".join(flag.type.choices)
    elif flag.metavar:
        spelled += f" {flag.metavar}"
    commands = ", ".join(command for command in COMMANDS if name in option_names(command))
    cells = f"`{spelled}`", default_text(field), field.metadata["help"], commands
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def page() -> str:
    """Return the page, with its tables made anew."""
    lines = [PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK.strip()]
    for heading in dict.fromkeys(HEADINGS.values()):
        lines += ["", f"### {heading}", "", "| option | default | meaning | commands |"]
        lines += ["|---|---|---|---|", *(row(n) for n in HEADINGS if HEADINGS[n] == heading)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
