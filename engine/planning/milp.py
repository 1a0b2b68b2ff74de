"""Binary programmes on HiGHS, with effort bounded by counts so that answers never vary."""

from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from engine.arrays import Flags, Floats

OPTIMAL_GAP = 1e-4
_CORE_COLUMNS = 400
_MOST_NODES = 20_000
_MOST_CORE_NODES = 200
_FAIR_GAPS = 20  # The core is widened once if its gap is over this many times the one wanted.
_FEASIBLE = int(highspy.kSolutionStatusFeasible)


@dataclass(frozen=True)
class Programme:
    """Maximise `value @ x` with `lower <= matrix @ x <= upper`, and each x between 0 and 1."""

    value: Floats
    matrix: sparse.csc_array
    lower: Floats
    upper: Floats
    is_binary: Flags


@dataclass(frozen=True)
class Solution:
    """The best x found, its value, and a proven bound on any other's."""

    x: Floats
    value: float
    bound: float

    @property
    def gap(self) -> float:
        size = max(abs(self.bound), abs(self.value))
        return max(self.bound - self.value, 0.0) / size if size > 1e-9 else 0.0

    @property
    def status(self) -> str:
        return "optimal" if self.gap <= OPTIMAL_GAP else "feasible"


def maximise(
    programme: Programme, *, start: Floats | None = None, enough_gap: float = OPTIMAL_GAP / 2
) -> Solution | None:
    """None if no feasible x is found; never worse than `start`, which must be feasible.

    A small programme is solved exactly. A large one is solved to `enough_gap` on its core: the
    columns that its linear relaxation uses, and those nearest to being used. Any other column
    loses at least its reduced cost, which gives the bound.
    """
    count = len(programme.value)
    everything = np.ones(count, np.bool_)
    if count <= _CORE_COLUMNS:
        return _solve_on(programme, everything, start, 0.0)
    relaxed = _solver(programme, everything, is_relaxed=True)
    relaxed.run()
    if relaxed.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    x, scale = np.array(relaxed.getSolution().col_value), _scale(programme)
    is_needed = (x > 1e-9) | ~programme.is_binary | (start is not None and start > 0)
    loss = np.where(is_needed, np.inf, np.abs(relaxed.getSolution().col_dual) * scale)
    nearest = np.argsort(loss, kind="stable")[: np.count_nonzero(~is_needed)]
    best = None
    for size in (_CORE_COLUMNS, 4 * _CORE_COLUMNS):
        is_core = is_needed.copy()
        is_core[nearest[:size]] = True
        if found := _solve_on(programme, is_core, start, enough_gap):
            outside = programme.value @ x - loss[nearest[size]] if size < len(nearest) else -np.inf
            best, start = Solution(found.x, found.value, max(found.bound, float(outside))), found.x
        if size >= len(nearest) or (best and best.gap <= _FAIR_GAPS * enough_gap):
            break
    return best


def _solve_on(
    programme: Programme, is_used: Flags, start: Floats | None, enough_gap: float
) -> Solution | None:
    solver = _solver(programme, is_used, is_relaxed=False)
    solver.setOptionValue("mip_rel_gap", enough_gap)
    solver.setOptionValue("mip_max_nodes", _MOST_CORE_NODES if enough_gap else _MOST_NODES)
    if start is not None:
        known = highspy.HighsSolution()
        known.col_value = start[is_used].tolist()
        solver.setSolution(known)
    solver.run()
    if solver.getInfo().primal_solution_status != _FEASIBLE:
        return None
    x = np.zeros(len(is_used))
    x[is_used] = solver.getSolution().col_value
    x = np.where(programme.is_binary, x.round(), x)
    value = float(programme.value @ x)
    return Solution(x, value, max(solver.getInfo().mip_dual_bound * _scale(programme), value))


def _scale(programme: Programme) -> float:
    """Brings the largest value to a size that suits the solver's absolute tolerances."""
    return float(np.abs(programme.value).max()) / 1e4 or 1.0


def _solver(programme: Programme, is_used: Flags, *, is_relaxed: bool) -> highspy.Highs:
    matrix = programme.matrix[:, np.flatnonzero(is_used)]
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.sense_ = highspy.ObjSense.kMaximize
    model.col_cost_ = programme.value[is_used] / _scale(programme)
    model.col_lower_, model.col_upper_ = np.zeros(matrix.shape[1]), np.ones(matrix.shape[1])
    model.row_lower_, model.row_upper_ = programme.lower, programme.upper
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    if not is_relaxed:
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        model.integrality_ = [kinds[flag] for flag in programme.is_binary[is_used].tolist()]
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    # The default would let a dear work pass the budget by some centavos.
    solver.setOptionValue("mip_feasibility_tolerance", 1e-8)
    solver.passModel(model)
    return solver
