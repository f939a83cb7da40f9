"""Matplotlib pictures of a result, in the report's colours."""

import matplotlib.pyplot as plt
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter

from transit_od.arrays import Floats
from transit_od.errors import InputError
from transit_od.outputs.evidence import stored_evidence
from transit_od.outputs.evidence.names import Names
from transit_od.outputs.evidence.tables import (
    BASELINES,
    STAGES,
    Tables,
    floats,
    modelled_cells,
    scored_counts,
    texts,
)
from transit_od.outputs.report.links import Plane, links
from transit_od.outputs.report.profiles import load_profiles
from transit_od.wording import fixed, riders

INK, BLUE, PALE_BLUE, ORANGE, GREY = "#17212b", "#0a62a8", "#bcd8ee", "#d1620a", "#6d7884"
WIDEST_PT = 7.0
STOP_LABELS = 30
COUNT_MARKS = {
    "fitted": (INK, "o", "Fitted count"),
    "withheld": (ORANGE, "D", "Withheld count"),
    "unfitted": (GREY, "x", "Count that was not fitted"),
}


def plot_map(result: Tables, show: str = "after", *, ax: Axes | None = None) -> Axes:
    """Map the loads as line width, each on the right of its direction of travel.

    Parameters
    ----------
    show
        ``before`` or ``after``, which share one scale, or their ``change``.
    """
    _require_choice("show", show, ("before", "after", "change"))
    _require_network(result)
    table, _ = links(result, Plane.around(result))
    before, after = floats(table, "load_before"), floats(table, "load_after")
    value = {"before": before, "after": after, "change": after - before}[show]
    most = float(np.abs(value).max() if show == "change" else np.maximum(before, after).max()) or 1
    width = np.maximum(WIDEST_PT * np.abs(value) / most, 0.3)
    ink = GREY if show == "before" else BLUE

    ax = _axes(ax, (8, 7))
    paths = table["path"].to_numpy()
    extent = np.ptp(shapely.get_coordinates(paths), axis=0)
    metres_per_pt = (extent / (np.array(ax.bbox.size) * 72 / ax.figure.dpi)).max()
    order = np.argsort(width)
    lines = [_keep_right(paths[row], (width[row] / 2 + 0.2) * metres_per_pt) for row in order]
    colours = np.where(value[order] < 0, ORANGE, ink).tolist()
    bands = LineCollection(lines, linewidths=width[order], colors=colours, capstyle="round")
    ax.add_collection(bands)
    ax.autoscale_view()
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xlabel="km east", ylabel="km north")

    top = float(f"{most:.1g}")
    samples = [top, top / 4, *([-top / 4, -top] if show == "change" else [top / 10])]
    keys = [
        Line2D([], [], linewidth=WIDEST_PT * abs(load) / most, color=ORANGE if load < 0 else ink)
        for load in samples
    ]
    labels = [riders(load, signed=show == "change") for load in samples]
    ax.legend(keys, labels, title="Passengers", frameon=False, loc="upper left")
    return _titled(ax, result, "Change in load" if show == "change" else f"Load {show}")


def plot_fit(result: Tables, stage: str = "after", *, ax: Axes | None = None) -> Axes:
    """Plot modelled against observed passengers, with fitted and withheld counts apart.

    Parameters
    ----------
    stage
        ``before``, ``after``, or ``reassigned``: the new matrix under the old proportions.
    """
    _require_choice("stage", stage, tuple(STAGES))
    fit, ax = stored_evidence(result)["fit"], _axes(ax, (5.5, 5.5))
    for role, ink, marker in (("fitted", BLUE, "o"), ("withheld", ORANGE, "D")):
        if fit[role]:
            counts = scored_counts(result, role)
            label = f"{role.capitalize()}, %RMSE {fixed(fit[role][stage]['percent_rmse'], 1)}"
            _scatter(ax, floats(counts, "observed"), floats(counts, stage), ink, marker, label)
            ax.legend(frameon=False, loc="upper left")
    _square(ax, "Observed passengers", "Modelled passengers")
    return _titled(ax, result, f"Fit to the counts: {stage}")


def plot_change(result: Tables, against: str = "scaled", *, ax: Axes | None = None) -> Axes:
    """Plot each cell's estimate against its reference.

    Parameters
    ----------
    against
        The reference ``scaled`` by growth, or ``raw``, as given.
    """
    _require_choice("against", against, tuple(BASELINES))
    if result.od is None or "estimate" not in result.od:
        raise InputError("This result has no updated matrix to plot. Run update or solve.")
    cells, ax = modelled_cells(result), _axes(ax, (5.5, 5.5))
    _scatter(ax, floats(cells, BASELINES[against]), floats(cells, "estimate"), BLUE, "o", "Cells")
    reference = "Scaled reference" if against == "scaled" else "Reference as given"
    _square(ax, f"{reference}, trips", "Estimate, trips")
    return _titled(ax, result, "Change of each cell")


def plot_profile(result: Tables, route_id: str, branch: int = 0, *, ax: Axes | None = None) -> Axes:
    """Plot a route's load from stop to stop, before and after, with its counts.

    Parameters
    ----------
    branch
        Which of the route's profiles, from 0: by direction, and the longest of each first.
    """
    _require_network(result)
    route_id = str(route_id)
    _require_choice("route_id", route_id, tuple(texts(result.routes, "route_id")))
    profiles = load_profiles(result, route_id)[route_id]
    _require_choice("branch", branch, tuple(range(len(profiles))))
    profile, names, ax = profiles[branch], Names(result), _axes(ax, (9, 4.5))
    stops = np.arange(len(profile.stops))

    ax.stairs(profile.after, stops, fill=True, color=PALE_BLUE)
    ax.stairs(profile.after, stops, baseline=None, color=BLUE, linewidth=2, label="After")
    if not result.summary.get("synthetic_reference") or "comparison" in result.summary:
        ax.stairs(profile.before, stops, baseline=None, color=GREY, linestyle="--", label="Before")
    if np.isfinite(apart := profile.counted_apart).any():
        label = "After, on the services counted"
        ax.stairs(apart, stops, baseline=None, color=INK, label=label)
    for role, (ink, marker, label) in COUNT_MARKS.items():
        if len(steps := np.flatnonzero(np.array(profile.role) == role)):
            ax.scatter(steps + 0.5, profile.observed[steps], 18, ink, marker=marker, label=label)

    named = np.unique(np.linspace(0, stops[-1], STOP_LABELS).round().astype(int))
    labels = [names.stop(profile.stops[stop])[:28] for stop in named]
    ax.set_xticks(named, labels, parse_math=False, ha="right", rotation_mode="anchor")
    ax.tick_params("x", labelrotation=50, labelsize=8)
    ax.set(ylabel="Passengers", xlim=(0, stops[-1]), ylim=(0, None))
    ax.legend(frameon=False)
    towards = names.stop(profile.stops[-1])
    return _titled(ax, result, f"Route {names.route(route_id)} to {towards}")


def _require_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        listed = ", ".join(map(repr, choices[:20])) + ("..." if len(choices) > 20 else "")
        raise InputError(f"{name} is {value!r}. Give one of: {listed}.")


def _require_network(result: Tables) -> None:
    if result.route_segments is None or "load_after" not in result.route_segments:
        raise InputError(
            "This result has no loads before and after on a network. Run update or assign."
        )


def _axes(ax: Axes | None, size: tuple[float, float]) -> Axes:
    return plt.subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def _titled(ax: Axes, result: Tables, title: str) -> Axes:
    if result.summary.get("synthetic_reference"):
        title += " (synthetic reference)"
    ax.set_title(title, loc="left", parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _keep_right(path: shapely.LineString, metres: float) -> Floats:
    """Return a line's points in km, shifted to the right of its direction."""
    points = shapely.get_coordinates(shapely.simplify(path, metres / 4))
    east, north = np.gradient(points, axis=0).T
    length = np.maximum(np.hypot(east, north), 1e-9)
    return (points + metres * np.column_stack([north / length, -east / length])) / 1000


def _scatter(ax: Axes, x: Floats, y: Floats, ink: str, marker: str, label: str) -> None:
    size, alpha = (4, 0.35) if len(x) > 1000 else (16, 0.7)
    ax.scatter(x, y, size, ink, marker=marker, alpha=alpha, linewidths=0, label=label)


def _square(ax: Axes, xlabel: str, ylabel: str) -> None:
    """Give both axes one range, and draw the line of equality."""
    limits = (0, 1.04 * max(ax.dataLim.x1, ax.dataLim.y1, 1.0))
    ax.plot(limits, limits, color=GREY, linewidth=0.8, zorder=0)
    ax.set(xlabel=xlabel, ylabel=ylabel, xlim=limits, ylim=limits, aspect="equal")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
