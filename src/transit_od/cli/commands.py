"""The commands. Nothing heavy is imported until one runs, so that --help is instant."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import click

import transit_od
from transit_od.cli.console import reporting
from transit_od.cli.flags import Command, Flag, flags_of, given, make_flag
from transit_od.errors import InputError
from transit_od.outputs.digest import digest
from transit_od.outputs.folder import SUMMARY
from transit_od.scenario import load_settings
from transit_od.wording import plural

SOME_FAILED = 5
_SCENARIO = click.Argument(["scenario"], required=False, metavar="[SCENARIO.toml]")


class Shown(NamedTuple):
    """What a command has to show: its summary, the same in a few lines, and its exit status."""

    summary: Any
    text: str
    status: int = 0


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="transit-od", prog_name="transit-od")
def cli() -> None:
    """Bring a transit origin-destination matrix up to date from a GTFS feed and counts.

    To see it work:  transit-od demo --out demo

    Exit status: 0 done, 2 bad input, 3 proved to have no solution, 4 out of time with none
    found, 5 part of a batch failed.
    """


def command(name: str, *params: click.Parameter) -> Callable[[Callable[..., Shown]], None]:
    """Add a command, with the flags that say how much it prints."""

    def add(work: Callable[..., Shown]) -> None:
        def run(as_json: bool, quiet: bool, verbose: bool, **values: Any) -> None:
            with reporting(quiet=quiet, verbose=verbose):
                shown = work(**values)
            if as_json:
                click.echo(json.dumps(shown.summary, indent=2, allow_nan=False))
            elif not quiet:
                click.echo(shown.text)
            sys.exit(shown.status)

        messages = [
            click.Option(["as_json", "--json"], is_flag=True, help="Print the summary as JSON."),
            click.Option(["-q", "--quiet"], is_flag=True, help="Print only errors."),
            click.Option(["-v", "--verbose"], is_flag=True, help="Log each step."),
        ]
        cli.add_command(Command(name, callback=run, params=[*params, *messages], help=work.__doc__))

    return add


def _run(name: str, function: str, scenario: str | None, values: Any, *inputs: str) -> Shown:
    options = given(values)
    out = load_settings(name, scenario, options).run.out
    if out is None:
        raise InputError(f"{name} needs --out, the folder to write to.")
    if scenario is not None:
        options["scenario"] = scenario
    return _written(getattr(transit_od, function)(*inputs, **options).summary, out)


def _written(summary: dict[str, Any], out: Any) -> Shown:
    from transit_od.result import REPORTED

    report = f"; open {Path(out, 'report.html')}" if summary["command"] in REPORTED else ""
    return Shown(summary, f"{digest(summary)}\n{'Written':<10}{out}{report}")


def _out(required: bool = True) -> Flag:
    out = make_flag("out")
    out.required = required
    return out


@command("update", _SCENARIO, *flags_of("update"))
def update(scenario: str | None, **values: Any) -> Shown:
    """Update a matrix from a feed and counts: the main job.

    It needs --gtfs, --date, --window, --counts and --out, and nearly always --reference. A
    scenario file holds the same options as the flags, and a flag overrides it.
    """
    return _run("update", "update", scenario, values)


@command("demo", _out(), make_flag("threads"))
def demo(out: str, threads: int | None) -> Shown:
    """Run update on a made-up town, whose true matrix is known.

    The result goes in DIR, and the town's feed, old matrix, counts and scenario in DIR/town.
    """
    shown = _written(transit_od.demo(out, threads=threads).summary, out)
    again = f"transit-od update {Path(out, 'town', 'scenario.toml')} --holdout 0.2 --out trial"
    return shown._replace(text=f"{shown.text}\n{'Next':<10}{again}")


@command("network", _SCENARIO, *flags_of("network"))
def network(scenario: str | None, **values: Any) -> Shown:
    """Turn a feed into layers and a routing graph."""
    return _run("network", "build_network", scenario, values)


@command("assign", _SCENARIO, *flags_of("assign"))
def assign(scenario: str | None, **values: Any) -> Shown:
    """Assign a matrix as it is, for loads and skims."""
    return _run("assign", "assign", scenario, values)


@command("counts", _SCENARIO, *flags_of("counts"))
def counts(scenario: str | None, **values: Any) -> Shown:
    """Turn APC or AFC tables into counts, and say what did not match."""
    return _run("counts", "match_counts", scenario, values)


@command("compare", *(click.Argument([name]) for name in ("before", "after")), *flags_of("compare"))
def compare(before: str, after: str, **values: Any) -> Shown:
    """Compare two results: who gains and who loses by a change of service.

    BEFORE and AFTER are output folders of update or assign.
    """
    return _run("compare", "compare", None, values, before, after)


@command("combine", click.Argument(["results"], nargs=-1, required=True), *flags_of("combine"))
def combine(results: tuple[str, ...], **values: Any) -> Shown:
    """Add up the results of windows that do not overlap: a day from its periods.

    RESULTS are output folders of update, assign or combine.
    """
    return _run("combine", "combine", None, values, *results)


@command("solve", click.Argument(["problem_dir"]), _SCENARIO, *flags_of("solve"))
def solve(problem_dir: str, scenario: str | None, **values: Any) -> Shown:
    """Solve the model alone, on proportions from any assignment.

    PROBLEM_DIR holds segments, proportions, reference and counts, as Parquet files.
    """
    return _run("solve", "solve", scenario, values, problem_dir)


@command("generate", *flags_of("generate"))
def generate(**values: Any) -> Shown:
    """Write one of the paper's random instances as a problem folder."""
    return _run("generate", "generate", None, values)


@command(
    "study",
    _out(),
    make_flag("threads"),
    Flag(["--quick"], "Output", is_flag=True, help="Run only a few small instances of each set."),
)
def study(out: str, threads: int | None, quick: bool) -> Shown:
    """Rerun the paper's experiments: its tables and figures."""
    summary = transit_od.run_study(out, quick=quick, threads=threads)
    return Shown(summary, f"{summary['text']}\nWritten to {out}; open {Path(out, 'tables.md')}")


@command(
    "batch",
    click.Argument(["batch_file"], metavar="BATCH.toml"),
    _out(required=False),
    make_flag("threads"),
    Flag(
        ["--scheduler"], "Output", metavar="ADDRESS", help="Run on this Dask scheduler's workers."
    ),
)
def batch(batch_file: str, out: str | None, scheduler: str | None, **values: Any) -> Shown:
    """Run many dates or months, and windows, into one dataset with one report.

    One failure does not stop the others, and a rerun skips what is done and unchanged.
    """
    index = transit_od.run_batch(batch_file, out, scheduler=scheduler, **given(values))
    folder = Path(index.attrs["out"])
    summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
    lines = [f"{row['outcome']:<10}{row['scenario']}" for row in summary["scenarios"]]
    totals = ", ".join(f"{summary[outcome]} {outcome}" for outcome in ("done", "skipped", "failed"))
    lines += [f"{'combined':<10}{day['folder']}" for day in summary["days"]]
    lines.append(f"{plural(len(index), 'scenario')}: {totals}. Open {folder / 'report.html'}")
    return Shown(summary, "\n".join(lines), SOME_FAILED if summary["failed"] else 0)


@command(
    "select-link",
    click.Argument(["result_dir"]),
    Flag(["--segment"], "Link", multiple=True, metavar="ID", help="A segment. May be repeated."),
    Flag(["--from-stop"], "Link", metavar="ID", help="The segments that leave this stop."),
    Flag(["--to-stop"], "Link", metavar="ID", help="The segments that reach this stop."),
    Flag(["--route"], "Link", metavar="ID", help="Only this route's; alone, all its riders."),
    Flag(["--out"], "Output", metavar="FILE", help="Write a new .csv, .parquet or .gpkg file."),
)
def select_link(
    result_dir: str,
    segment: tuple[str, ...],
    from_stop: str | None,
    to_stop: str | None,
    route: str | None,
    out: str | None,
) -> Shown:
    """List who rides a segment or a route, in the result of update, assign, combine or solve."""
    from transit_od.cli.export import export_table
    from transit_od.outputs.summary import plain

    result = transit_od.open_result(result_dir)
    riders = result.select_link(segment, from_stop_id=from_stop, to_stop_id=to_stop, route_id=route)
    synthetic = result.summary["synthetic_reference"]
    if out is not None:
        export_table(riders, Path(out), synthetic)
    table = riders[["origin", "destination", "flow", "estimate", "proportion"]]
    total = float(table["flow"].sum())
    lines = [f"{plural(round(total), 'rider')} of {plural(len(table), 'pair')}"]
    lines[0] += ", from a SYNTHETIC reference" if synthetic else ""
    if len(table):
        largest = riders.head(15).filter([*table.columns, "origin_name", "destination_name"])
        lines.append(largest.to_string(index=False, float_format="{:,.2f}".format, na_rep=""))
    if out is not None or len(table) > 15:
        lines.append(f"All are in {out}" if out else "These are the largest; --out writes all.")
    summary = {"flow": total, "synthetic_reference": synthetic, "pairs": table.to_dict("records")}
    return Shown(plain(summary), "\n".join(lines))
