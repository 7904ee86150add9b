"""Whole-number optima of programs whose linear optimum is whole, or nearly so."""

import numpy as np

from islplan.planning.solvers.linear import TOLERANCE, Outcome, Program, Simplex, whole_part
from islplan.planning.solvers.problem import Floats

TIE_RANGE = 0.2
"""The most that a tie-break may add to an objective of whole steps."""

_DIVE_SOLVES = 80
_SCIP_SETTINGS = "limits/absgap = 0.7\nlimits/totalnodes = {nodes}\nseparating/maxroundsroot = 8"


def maximise(program: Program, objective: Floats, tie_break: Floats, nodes: int) -> Outcome:
    """Dive from the linear optimum, and if that falls short give SCIP up to `nodes` nodes."""
    objective = program.padded(objective)
    combined = objective + program.padded(tie_break)
    simplex = Simplex(program, combined)
    root = simplex.solve()
    if root.values is None:
        return root
    dive = _Dive(program, simplex, objective, whole_part(root.bound))
    if (values := dive.descend(root)) is not None:
        return Outcome(values, root.bound)
    exact = program.solve(combined, "scip", _SCIP_SETTINGS.format(nodes=nodes))
    return Outcome(exact.values, min(exact.bound, root.bound))


class _Dive:
    """A short depth-first search for whole values that reach `target`."""

    def __init__(self, program: Program, simplex: Simplex, objective: Floats, target: int) -> None:
        self._program = program
        self._simplex = simplex
        self._objective = objective
        self._target = target - 1e-3
        self._limits = np.stack([program.lower, program.upper], axis=1)
        self._solves_left = _DIVE_SOLVES

    def descend(self, node: Outcome) -> Floats | None:
        if node.values is None or node.bound < self._target:
            return None
        program = self._program
        floors = np.where(program.whole, np.floor(node.values + TOLERANCE), node.values)
        if (floors * self._objective).sum() >= self._target and program.holds(floors):
            return floors
        fractional = np.flatnonzero(node.values - floors > TOLERANCE)
        if not len(fractional):
            return None
        # Models declare their most constraining variables last.
        variable = int(fractional[-1])
        lower, upper = self._limits[variable].tolist()
        for limits in (floors[variable] + 1, upper), (lower, floors[variable]):
            if self._solves_left:
                self._solves_left -= 1
                self._limit(variable, *limits)
                if (values := self.descend(self._simplex.solve())) is not None:
                    return values
        self._limit(variable, lower, upper)
        return None

    def _limit(self, variable: int, lower: float, upper: float) -> None:
        self._limits[variable] = lower, upper
        self._simplex.limit(variable, lower, upper)
