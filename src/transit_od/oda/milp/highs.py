"""A linear program on HiGHS, built from arrays, that Ctrl-C and a deadline can stop."""

from __future__ import annotations

import threading
from enum import Enum, auto
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import csr_array

from transit_od.arrays import Floats, Ints
from transit_od.oda.solution import Limits

Numbers = float | Floats
Status = highspy.HighsModelStatus
LARGE = 1000
"""Past this many rows, interior point is faster than simplex unless a good basis is at hand."""
LEAN: dict[str, Any] = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


class Ending(Enum):
    SOLVED = auto()
    INFEASIBLE = auto()
    STOPPED = auto()


class Outcome(NamedTuple):
    """How a run ended, its best values of the columns if any, and its bound on the cost."""

    ending: Ending
    values: Floats | None
    bound: float


def terms(*pairs: tuple[Numbers, Ints], width: int) -> csr_array:
    """Return rows that each add up one column of every (coefficients, columns) pair."""
    size = len(pairs[0][1])
    data = np.stack([np.broadcast_to(factor, size) for factor, _ in pairs], axis=1, dtype=float)
    columns = np.stack([columns for _, columns in pairs], axis=1)
    starts = np.arange(size + 1) * len(pairs)
    return csr_array((data.ravel(), columns.ravel(), starts), shape=(size, width))


class Program:
    """Minimises a cost. Solves of the relaxation start from the last one's basis."""

    def __init__(self) -> None:
        self._highs = _new_highs()
        self._whole: list[int] = []
        self._solved_rows = 0

    @property
    def width(self) -> int:
        return self._highs.getNumCol()

    def copy(self) -> Program:
        twin = Program()
        twin._highs.passModel(self._highs.getLp())
        twin._whole = self._whole.copy()
        return twin

    def add_columns(
        self,
        size: int,
        lower: Numbers = 0.0,
        upper: Numbers = np.inf,
        *,
        cost: Numbers = 0.0,
        whole: bool = False,
    ) -> Ints:
        columns = np.arange(size) + self.width
        starts, none = np.zeros(size, np.int32), np.zeros(0, np.int32)
        self._highs.addCols(size, *_spread(size, cost, lower, upper), 0, starts, none, np.zeros(0))
        if whole:
            self._whole += columns.tolist()
        return columns

    def add_rows(
        self, matrix: csr_array, lower: Numbers = -np.inf, upper: Numbers = np.inf
    ) -> Ints:
        size, first = matrix.shape[0], self._highs.getNumRow()
        matrix = csr_array(matrix, copy=True)
        matrix.sum_duplicates()
        arrays = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data
        status = self._highs.addRows(size, *_spread(size, lower, upper), matrix.nnz, *arrays)
        if status == highspy.HighsStatus.kError:
            raise ValueError("HiGHS refused some rows")
        return np.arange(size) + first

    def constrain(
        self, *pairs: tuple[Numbers, Ints], lower: Numbers = -np.inf, upper: Numbers = np.inf
    ) -> Ints:
        """Add rows as in :func:`terms`."""
        return self.add_rows(terms(*pairs, width=self.width), lower, upper)

    def set_bounds(self, columns: Ints, lower: Numbers, upper: Numbers) -> None:
        size = len(columns)
        self._highs.changeColsBounds(size, columns.astype(np.int32), *_spread(size, lower, upper))

    def set_row_bounds(self, rows: Ints, lower: Numbers, upper: Numbers) -> None:
        size = len(rows)
        self._highs.changeRowsBounds(size, rows.astype(np.int32), *_spread(size, lower, upper))

    def set_cost(self, columns: Ints, cost: Numbers, constant: float = 0.0) -> None:
        """Replace the whole cost."""
        costs = np.zeros(self.width)
        costs[columns] = cost
        self._highs.changeColsCost(self.width, np.arange(self.width, dtype=np.int32), costs)
        self._highs.changeObjectiveOffset(constant)

    def prices(self, rows: Ints) -> Floats:
        """Return the duals of some rows in the last solve of the relaxation."""
        return np.asarray(self._highs.getSolution().row_dual)[rows]

    def optimal_face(self) -> Program:
        """Return a copy that admits only the optima of the last solve of the relaxation."""
        face, solution = self.copy(), self._highs.getSolution()
        columns = np.flatnonzero(np.abs(solution.col_dual) > 1e-7)
        values = np.asarray(solution.col_value)[columns]
        face.set_bounds(columns, values, values)
        rows = np.flatnonzero(np.abs(solution.row_dual) > 1e-7)
        values = np.asarray(solution.row_value)[rows]
        face.set_row_bounds(rows, values, values)
        return face

    def relax(self, limits: Limits) -> Outcome:
        """Solve with no column held to whole values."""
        rows = self._highs.getNumRow()
        afresh = rows > LARGE and rows - self._solved_rows > LARGE / 5
        self._solved_rows = rows
        for interior in (afresh, not afresh):  # Each method has numerical troubles of its own.
            if interior:
                self._highs.clearSolver()
            self._highs.setOptionValue("solver", "ipm" if interior else "simplex")
            ending = _run(self._highs, limits)
            if ending is not Ending.STOPPED or limits.seconds_left <= 0:
                break
        if ending is not Ending.SOLVED:
            return Outcome(ending, None, -np.inf)
        values = np.asarray(self._highs.getSolution().col_value)
        return Outcome(ending, values, self._highs.getObjectiveValue())

    def branch(
        self,
        limits: Limits,
        *,
        gap: float,
        nodes: int | None = None,
        start: Floats | None = None,
        lean: bool = False,
        only: Ints | None = None,
    ) -> Outcome:
        """Run branch and bound for at most ``nodes``, from values of the first columns.

        A ``lean`` run is for the bound, and spends nothing on heuristics or strong branching.
        ``only`` holds these columns to whole values, in place of the model's own.
        """
        highs = _new_highs(mip_rel_gap=gap, mip_feasibility_tolerance=1e-7, random_seed=limits.seed)
        for name, value in LEAN.items() if lean else ():
            highs.setOptionValue(name, value)
        if nodes is not None:
            highs.setOptionValue("mip_max_nodes", nodes)
        highs.passModel(self._highs.getLp())
        whole = np.array(self._whole if only is None else only, dtype=np.int32)
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        ending = _run(highs, limits)
        info = highs.getInfo()
        if not info.valid:
            return Outcome(ending, None, -np.inf)
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        values = np.asarray(highs.getSolution().col_value) if found else None
        return Outcome(ending, values, info.mip_dual_bound)


def _spread(size: int, *values: Numbers) -> list[Floats]:
    return [np.broadcast_to(value, size).astype(float) for value in values]


def _new_highs(**options: Any) -> Any:
    """Return a silent solver. It is untyped, since highspy's stubs lack methods that it has."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def _run(highs: highspy.Highs, limits: Limits) -> Ending:
    """Run in a thread of its own, so that this one still hears Ctrl-C."""
    if limits.seconds_left <= 0:
        return Ending.STOPPED
    highs.setOptionValue("time_limit", highs.getRunTime() + limits.seconds_left)
    worker = threading.Thread(target=highs.run, daemon=True)
    try:
        worker.start()
        while worker.is_alive():
            worker.join(0.1)
    except KeyboardInterrupt:
        highs.setOptionValue("time_limit", 0.0)
        worker.join(1.0)
        raise
    status = highs.getModelStatus()
    if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):  # No cost is unbounded.
        return Ending.INFEASIBLE
    return Ending.SOLVED if status == Status.kOptimal else Ending.STOPPED
