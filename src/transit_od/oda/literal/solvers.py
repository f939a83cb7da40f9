"""Run a PuLP solver, and say what it proved, in the same way on PuLP 3 and 4."""

import inspect
import math
import time
import warnings
from typing import Any, NamedTuple

import highspy
import pulp

from transit_od.errors import InputError, NoSolutionError
from transit_od.oda.solution import Limits


class Outcome(NamedTuple):
    """How a run ended. ``bound`` is proved, and is 0 where the solver gives none."""

    solved: bool = False
    infeasible: bool = False
    bound: float = 0.0


class _StoppableHighs(pulp.HiGHS):  # type: ignore[misc]
    """HiGHS on a thread of its own, so that Python sees Ctrl-C while it runs."""

    def callSolver(self, lp: pulp.LpProblem, **_: Any) -> None:
        highs = lp.solverModel
        highs.HandleUserInterrupt = True
        thread = highs.startSolve()
        try:
            while not highs.wait(0.1)[0]:
                pass
        except BaseException:
            highs.cancelSolve()
            raise
        finally:
            thread.join()


def find_solver(name: str) -> type[pulp.LpSolver]:
    """Return the class of an installed solver, whatever the letter case of its name."""
    with warnings.catch_warnings():
        # PuLP 3 announces the end of its bundled CBC whenever it lists the solvers.
        warnings.simplefilter("ignore", DeprecationWarning)
        known = {known.lower(): known for known in pulp.listSolvers()}
        cause = "PuLP knows no solver of that name"
        if name.lower() in known:
            solver = pulp.getSolver(known[name.lower()], msg=False)
            if solver.available():
                return type(solver)
            cause = "PuLP knows that solver but cannot find it on this machine"
        installed = ", ".join(pulp.listSolvers(onlyAvailable=True))
    raise InputError(
        f"--solver is {name!r}: {cause}. Give auto, milp, decomposition, literal, or an installed "
        f"PuLP solver: {installed}."
    )


def run(lp: pulp.LpProblem, solver: type[pulp.LpSolver], limits: Limits) -> Outcome:
    """Solve within the limits. The variables hold an answer only if the outcome says so."""
    if limits.seconds_left == 0:
        return Outcome()
    try:
        return _run_highs(lp, limits) if solver is pulp.HiGHS else _run_other(lp, solver, limits)
    except pulp.PulpSolverError as error:
        raise NoSolutionError(
            f"The solver {solver.name} failed: {error}. Try another --solver."
        ) from error


def _run_highs(lp: pulp.LpProblem, limits: Limits) -> Outcome:
    """Ask HiGHS itself for the outcome, since PuLP 3 calls a time-out optimal."""
    seconds = min(limits.seconds_left, 1e9)
    settings = {"gapRel": limits.gap, "threads": limits.threads, "random_seed": limits.seed}
    lp.solve(_StoppableHighs(msg=False, timeLimit=seconds, **settings))
    ends, info = highspy.HighsModelStatus, lp.solverModel.getInfo()
    status = lp.solverModel.getModelStatus()
    # No cost is negative, so the model is never unbounded.
    if status in (ends.kInfeasible, ends.kUnboundedOrInfeasible):
        return Outcome(infeasible=True)
    solved = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    if lp.isMIP():
        bound = info.mip_dual_bound
    else:
        bound = info.objective_function_value if status == ends.kOptimal else 0.0
    return Outcome(solved, bound=bound if math.isfinite(bound) else 0.0)


def _run_other(lp: pulp.LpProblem, solver: type[pulp.LpSolver], limits: Limits) -> Outcome:
    """Run to a gap of 0, since PuLP does not pass on every solver's bound."""
    wanted = {
        "timeLimit": math.ceil(min(limits.seconds_left, 1e9)),
        "gapRel": 0.0,
        "threads": limits.threads,
    }
    accepted = inspect.signature(solver).parameters
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        stats: Any = lp.solve(solver(msg=False, **{k: wanted[k] for k in wanted if k in accepted}))
    if isinstance(stats, int):  # PuLP 3
        solved = lp.sol_status in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible)
        optimal = lp.sol_status == pulp.LpSolutionOptimal
        infeasible = stats == pulp.LpStatusInfeasible
    else:
        solved = stats.has_solution
        optimal = stats.status == pulp.LpSolveStatus.Optimal
        infeasible = stats.status == pulp.LpSolveStatus.Infeasible
    # Some solvers say "optimal" or "infeasible" when they are stopped: a late verdict is none.
    in_time = time.monotonic() < limits.deadline
    bound = pulp.value(lp.objective) or 0.0 if optimal and in_time else 0.0
    return Outcome(solved, infeasible and in_time, bound)
