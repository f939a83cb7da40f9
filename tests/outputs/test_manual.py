"""The manual keeps up with the options and the columns."""

import re
import runpy

import pytest

import transit_od
from tests.samples import COMMANDS, ROOT, result_of, town
from transit_od.batch.dataset import INDEX_COLUMNS
from transit_od.cli import cli
from transit_od.result import TABLES

PAGES = [ROOT / "README.md", ROOT / "sample_feeds/README.md", *sorted(ROOT.glob("docs/*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def named(text):
    """The words in code. ``load_*`` stands for ``load_before`` and the other stages."""
    stems, stages = re.findall(r"`(\w+)\*`", text), ("before", "after", "change")
    return {*re.findall(r"`(\w+)`", text), *(stem + stage for stem in stems for stage in stages)}


@pytest.mark.parametrize("command", COMMANDS)
def test_every_column_and_key_is_documented(command):
    result = result_of(command)
    for name in (*TABLES, "proportions"):
        if (table := getattr(result, name)) is not None:
            text = page("outputs.md").partition("## Columns")[2]
            known = named(re.search(rf"^### [^\n]*\b{name}\b.*?(?=^#)", text, re.S | re.M)[0])
            known |= named(text.partition("###")[0])
            if command == "compare":
                known |= named(" ".join(f"`{column}_*`" for column in known))
                known |= named(text.partition("## A comparison")[2].partition("## ")[0])
            assert set(table.columns) - known == set(), name
    assert set(result.summary) <= named(page("outputs.md").partition("## summary.json")[2])


def test_every_figure_has_a_unit():
    figures = {name for table in TABLES for name in _figures(getattr(town(), table))}
    for names, unit in re.findall(r"^\| (`.*?) \|(.*?)\|.*\|$", page("outputs.md"), re.M):
        assert unit.strip() or not named(names) & figures, names


def _figures(table):
    return [] if table is None else table.select_dtypes(float).columns


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("path", PAGES, ids=lambda path: str(path.relative_to(ROOT)))
def test_every_link_leads_somewhere(path):
    links = re.findall(r"\]\((?!\w+://)([^)#\s]*)#?([^)\s]*)\)", path.read_text(encoding="utf-8"))
    for name, anchor in links:
        target = path.parent / name if name else path
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_options_page_is_current():
    tables = runpy.run_path(ROOT / "docs" / "option_tables.py")
    assert tables["page"]() == page("options.md"), "run python docs/option_tables.py"


def test_every_command_public_name_and_column_of_the_index_is_documented():
    assert all(f"| `{name}" in page("options.md") for name in cli.commands)
    public = [*transit_od.__all__, *(n for n in dir(transit_od.Result) if n[0] != "_")]
    assert set(public) <= set(re.findall(r"`(\w+)[`(]", page("api.md")))
    assert set(INDEX_COLUMNS) <= named(page("batch.md"))
