"""Bring a transit origin-destination matrix up to date from a GTFS feed and counts.

>>> import transit_od
>>> result = transit_od.update("scenario.toml")  # doctest: +SKIP
>>> result.write("out")  # doctest: +SKIP

The names listed here are the public interface. They load on first use, so that importing the
package is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from transit_od.errors import InfeasibleError, InputError, NoSolutionError, TransitODError

if TYPE_CHECKING:
    from transit_od.api import (
        assign,
        build_network,
        combine,
        compare,
        demo,
        generate,
        match_counts,
        run_study,
        solve,
        update,
    )
    from transit_od.batch import run_batch
    from transit_od.result import Result, open_result

__all__ = [
    "InfeasibleError",
    "InputError",
    "NoSolutionError",
    "Result",
    "TransitODError",
    "assign",
    "build_network",
    "combine",
    "compare",
    "demo",
    "generate",
    "match_counts",
    "open_result",
    "run_batch",
    "run_study",
    "solve",
    "update",
]

_MODULES = {"Result": "result", "open_result": "result", "run_batch": "batch"}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("transit-od")
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
