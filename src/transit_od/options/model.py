"""Options of the assignment and of the model."""

from dataclasses import dataclass
from typing import Any

from transit_od.errors import InputError
from transit_od.options.fields import Earlier, PathLike, option, require_choice, require_number

PRESETS: dict[str, dict[str, Any]] = {
    "paper": {
        "objective": "absolute",
        "bounds": (0.9, 1.1),
        "growth": 1.0,
        "epsilon": "search",
        "hard_counts": True,
        "tolerance": 0.0,
        "integer": True,
    }
}
OBJECTIVES = ("graded", "absolute")
ASSIGNMENTS = ("strategies", "shortest-paths")


@dataclass(frozen=True, kw_only=True)
class RouteOptions:
    """How riders choose their routes, in ``assign`` and in ``update``."""

    assignment: str = option(
        "strategies",
        "Spiess-Florian optimal strategies, or shortest paths with ties split equally.",
        choices=ASSIGNMENTS,
    )
    route_choice: PathLike | Earlier | None = option(
        None,
        "Use the route choice that this earlier update learned, and learn none.",
        metavar="RESULT",
        path=True,
    )


@dataclass(frozen=True, kw_only=True)
class AssignmentOptions(RouteOptions):
    """The routes of an update."""

    detour: float = option(
        5.0,
        "The most that one step off a pair's best routes may add to its cost.",
        metavar="MINUTES",
    )
    learn_network: bool | None = option(
        None,
        "Learn route-choice costs from the fitted counts; those that you give are kept. On by "
        "default, but for --preset paper and another --method.",
        off="--no-learn-network",
    )

    def __post_init__(self) -> None:
        require_choice("assignment", self.assignment, ASSIGNMENTS)
        require_number("detour", self.detour)
        require_choice("learn_network", self.learn_network, (True, False, None))
        if self.learn_network and self.route_choice is not None:
            raise InputError("--route-choice skips the learning. Leave out --learn-network.")


@dataclass(frozen=True, kw_only=True)
class SeedOptions:
    """What ``generate`` takes too."""

    seed: int = option(0, "Seed of every random choice.")


@dataclass(frozen=True, kw_only=True)
class ModelOptions(SeedOptions):
    """The settings of ODA-MILP(ε). Build with :func:`model_options` to start from a preset."""

    objective: str = option("graded", "The cost of changing a cell.", choices=OBJECTIVES)
    alpha: float = option(1.0, "Weight of a deficit against the reference.")
    beta: float = option(1.0, "Weight of an excess over the reference.")
    bounds: tuple[float, float] | None = option(
        None, "Limits of each cell, as factors on the reference as given.", metavar="LO HI"
    )
    growth: float | str = option(
        "auto", "Scales the reference before change is costed.", metavar="auto|FACTOR"
    )
    epsilon: float | str = option(
        1.0,
        "The most that a pair's link proportion may move; 'search' finds the smallest at which "
        "the counts can be met.",
        metavar="X|search",
    )
    epsilon_step: float = option(0.02, "Step of the search's grid.")
    epsilon_max: float = option(1.0, "End of the search's grid.")
    hard_counts: bool = option(
        False, "Counts are constraints, or misfit has a cost.", off="--soft-counts"
    )
    tolerance: float = option(0.0, "The band within which a count is met.", metavar="SHARE")
    count_variance: float | str = option(
        "auto",
        "Variance of a soft count, as a factor on the count; smaller is more trust.",
        metavar="auto|FACTOR",
    )
    route_price: float | str = option(
        "auto",
        "Price of moving proportions, against 1 for changing demand.",
        metavar="auto|PRICE",
    )
    integer: bool | None = option(
        None,
        "Whole passengers or not. By default whole if the reference is.",
        off="--continuous",
    )
    solver: str = option(
        "auto",
        "auto, milp (the reduced model on HiGHS), decomposition, literal (the paper's model on "
        "HiGHS), or the name of a PuLP solver to run the literal model on.",
        metavar="NAME",
        words=("auto", "milp", "decomposition", "literal"),
    )
    time_limit: float = option(300.0, "Time for the solve.", metavar="SECONDS")
    gap: float = option(0.01, "Stop within this share of the bound.", metavar="SHARE")

    def __post_init__(self) -> None:
        require_choice("objective", self.objective, OBJECTIVES)
        require_choice("hard_counts", self.hard_counts, (True, False))
        require_choice("integer", self.integer, (True, False, None))
        for name in ("alpha", "beta"):
            require_number(name, getattr(self, name), above=self.objective == "graded")
        for name in ("growth", "count_variance", "route_price"):
            if getattr(self, name) != "auto":
                require_number(name, getattr(self, name), above=True)
        if self.epsilon != "search":
            require_number("epsilon", self.epsilon, high=1)
        require_number("epsilon_step", self.epsilon_step, low=1e-4, high=1)
        require_number("epsilon_max", self.epsilon_max, high=1)
        require_number("tolerance", self.tolerance, high=1)
        require_number("time_limit", self.time_limit, above=True)
        require_number("gap", self.gap, high=1)
        require_number("seed", self.seed, high=2**31 - 1, whole=True)
        if self.bounds is not None:
            if not isinstance(self.bounds, tuple | list) or len(self.bounds) != 2:
                raise InputError(f"--bounds is {self.bounds!r}. Give two factors, as in 0.9 1.1.")
            require_number("bounds", self.bounds[0])
            require_number("bounds", self.bounds[1], low=self.bounds[0])
            object.__setattr__(self, "bounds", tuple(self.bounds))


def model_options(preset: str | None = None, **given: Any) -> ModelOptions:
    """Return the defaults, overridden by the preset, overridden by the options given."""
    require_choice("preset", preset, (None, *PRESETS))
    return ModelOptions(**{**PRESETS.get(preset or "", {}), **given})
