"""Check that the package's imports point one way, as docs/architecture.md lists them."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

SOURCE = Path(__file__).parents[1] / "src" / "transit_od"
# A module that is not listed is shared: it comes first, and so imports none of these.
ORDER = [
    *("adapters", "network", "counts", "assignment", "demand", "oda", "learning"),
    *("error_model", "uncertainty"),
    *("outputs", "result", "pipeline", "experiments", "api", "batch", "cli"),
    *("__init__", "__main__"),
]
PLAIN_TYPES = ("oda.problem", "assignment.proportions", "assignment.graph")
BARRED = {
    "outputs": {"adapters"},
    "demand": {"adapters"},
    **{part: {"adapters", "network", "counts", "demand"} for part in ("assignment", "oda")},
}


def imports(node: ast.AST) -> Iterator[tuple[int, str]]:
    """Yield the line and name of what is imported of the package, but for annotations alone."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import | ast.ImportFrom):
        prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        for name in (prefix + alias.name for alias in node.names):
            if name.startswith("transit_od."):
                yield node.lineno, name.removeprefix("transit_od.")
    for child in ast.iter_child_nodes(node):
        yield from imports(child)


def rank(part: str) -> int:
    return ORDER.index(part) if part in ORDER else -1


def faults(source: Path) -> Iterator[str]:
    for path in sorted(source.rglob("*.py")):
        part = path.relative_to(source).parts[0].removesuffix(".py")
        for line, name in imports(ast.parse(path.read_text(encoding="utf-8"))):
            other = name.partition(".")[0]
            backward = rank(other) > rank(part) and not name.startswith(PLAIN_TYPES)
            if backward or other in BARRED.get(part, ()):
                yield f"{path}:{line}: {part} may not import {name}"


if __name__ == "__main__":
    sys.exit("\n".join(faults(SOURCE)) or None)
