"""A mixed-integer programme that grows between solves, minimised by HiGHS on one thread."""

import time
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass

import highspy
import numpy as np

from engine.arrays import Floats

Terms = list[tuple[int, float]]  # Columns and their coefficients; a column may repeat.

_OPTIONS: dict[str, bool | int | float] = {
    "output_flag": False,
    "threads": 1,
    "mip_improving_solution_save": True,
    # The relaxation is tight, so plain branching beats trial branches, restarts and sub-problems.
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_NO_SOLUTION = (
    highspy.HighsModelStatus.kInfeasible,
    highspy.HighsModelStatus.kUnboundedOrInfeasible,
    highspy.HighsModelStatus.kObjectiveBound,
)


@dataclass(frozen=True)
class Outcome:
    """The solutions met, best last, and a bound on all others: infinite if there are none."""

    solutions: list[Floats]
    bound: float
    is_finished: bool


def scaled(terms: Iterable[tuple[int, float]], factor: float) -> Terms:
    return [(column, value * factor) for column, value in terms]


class Programme:
    def __init__(self) -> None:
        self._column_bounds: list[tuple[float, float]] = []
        self._is_binary: list[bool] = []
        self._row_bounds: list[tuple[float, float]] = []
        self._starts = [0]
        self._columns: list[int] = []
        self._values: list[float] = []

    def variable(self, lower: float = 0.0, upper: float = np.inf) -> int:
        self._column_bounds.append((lower, upper))
        self._is_binary.append(False)
        return len(self._is_binary) - 1

    def binary(self) -> int:
        column = self.variable(0.0, 1.0)
        self._is_binary[column] = True
        return column

    def require(self, terms: Terms, *, lower: float = -np.inf, upper: float = np.inf) -> None:
        row: dict[int, float] = {}
        for column, value in terms:
            row[column] = row.get(column, 0.0) + value
        self._columns += row
        self._values += row.values()
        self._starts.append(len(self._columns))
        self._row_bounds.append((lower, upper))

    def define(self, terms: Terms, lower: float = -np.inf, upper: float = np.inf) -> int:
        """A new variable that equals the sum."""
        column = self.variable(lower, upper)
        self.require([*terms, (column, -1.0)], lower=0.0, upper=0.0)
        return column

    def minimise(
        self,
        objective: Terms,
        *,
        gap: float,
        deadline: float,
        ones: Sequence[int] = (),
        cutoff: float = np.inf,
        start: Mapping[int, float] | None = None,
        most_nodes: int = highspy.kHighsIInf,
    ) -> Outcome:
        """Search until `deadline`, on the clock of `time.monotonic`.

        Parameters
        ----------
        ones
            Binaries that are held at 1.
        cutoff
            Solutions that cost more are of no interest.
        start
            Some variables of a known solution; HiGHS completes it.
        """
        solver = self._solver(objective)
        limits = {"mip_rel_gap": gap, "objective_bound": cutoff, "mip_max_nodes": most_nodes}
        for name, value in limits.items():
            solver.setOptionValue(name, value)
        for column in ones:
            solver.changeColBounds(column, 1.0, 1.0)
        if start:
            columns, values = np.array(list(start), np.int32), np.array(list(start.values()))
            solver.setSolution(len(start), columns, values)
        status, info = _run(solver, deadline), solver.getInfo()
        if status in _NO_SOLUTION:
            return Outcome([], cutoff, is_finished=True)
        solutions = [np.array(saved.col_value) for saved in solver.getSavedMipSolutions()]
        if info.primal_solution_status == int(highspy.kSolutionStatusFeasible):
            solutions.append(np.array(solver.getSolution().col_value))
        is_finished = status == highspy.HighsModelStatus.kOptimal
        is_stopped = status in (
            highspy.HighsModelStatus.kTimeLimit,
            highspy.HighsModelStatus.kSolutionLimit,
        )
        has_bound = info.valid and (is_finished or is_stopped)
        bound = min(info.mip_dual_bound, cutoff) if has_bound else -np.inf
        return Outcome(solutions, bound, is_finished)

    def relaxed_bounds(
        self, objective: Terms, choices: Sequence[Sequence[int]], deadline: float
    ) -> list[float]:
        """The linear relaxation's optimum with each choice of binaries held at 1."""
        solver = self._solver(objective)
        solver.setOptionValue("solve_relaxation", True)
        bounds: list[float] = []
        for ones in ((), *choices):
            for column in ones:
                solver.changeColBounds(column, 1.0, 1.0)
            status = _run(solver, deadline)
            if status == highspy.HighsModelStatus.kOptimal:
                bounds.append(solver.getInfo().objective_function_value)
            elif status in _NO_SOLUTION:
                bounds.append(np.inf)
            else:
                bounds.append(bounds[0] if bounds else -np.inf)
            for column in ones:
                solver.changeColBounds(column, 0.0, 1.0)
        return bounds[1:]

    def _solver(self, objective: Terms) -> highspy.Highs:
        solver = highspy.Highs()
        for name, value in _OPTIONS.items():
            solver.setOptionValue(name, value)
        solver.HandleUserInterrupt = True
        solver.passModel(self._model(objective))
        return solver

    def _model(self, objective: Terms) -> highspy.HighsLp:
        cost = np.zeros(len(self._is_binary))
        for column, value in objective:
            cost[column] += value
        model = highspy.HighsLp()
        model.num_col_, model.num_row_ = len(cost), len(self._row_bounds)
        model.col_cost_ = cost
        model.col_lower_, model.col_upper_ = np.array(self._column_bounds).T.copy()
        model.row_lower_, model.row_upper_ = np.array(self._row_bounds).T.copy()
        model.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
        model.a_matrix_.start_, model.a_matrix_.index_ = self._starts, self._columns
        model.a_matrix_.value_ = self._values
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        model.integrality_ = [kinds[flag] for flag in self._is_binary]
        return model


def _run(solver: highspy.Highs, deadline: float) -> highspy.HighsModelStatus:
    seconds = max(deadline - time.monotonic(), 0.0)
    solver.setOptionValue("time_limit", solver.getRunTime() + seconds)  # Its clock is cumulative.

    def work() -> None:
        # HiGHS refuses to run if its pool was started with another number of threads.
        highspy.Highs.resetGlobalScheduler(True)
        solver.run()

    with ThreadPoolExecutor(1) as pool:  # This thread stays free to see Ctrl+C.
        running = pool.submit(work)
        try:
            while not wait([running], timeout=0.2).done:
                pass
        except KeyboardInterrupt:
            solver.cancelSolve()
            raise
        running.result()
    return solver.getModelStatus()
