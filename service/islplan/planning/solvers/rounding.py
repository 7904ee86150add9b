"""Whole-number optima of programs whose linear optimum is whole, or nearly so."""

import numpy as np

from islplan.planning.solvers.linear import TOLERANCE, Outcome, Program, Simplex, whole_part
from islplan.planning.solvers.problem import Floats

TIE_RANGE = 0.2
"""The most that a tie-break may add to an objective of whole steps."""

_DIVE_SOLVES = 40
_WIDE, _SAMPLE = 10_000, 3000
# The gap is under one step less the tie-break, so it hides no better value.
_SCIP_SETTINGS = "limits/absgap = 0.7\npresolving/maxrounds = 0\nlimits/totalnodes = {nodes}"


class Search:
    """The linear optimum first, which a caller may look at before asking for whole numbers."""

    def __init__(self, program: Program, objective: Floats, tie_break: Floats) -> None:
        self._program = program
        self._objective = program.padded(objective)
        self._combined = self._objective + program.padded(tie_break)
        self._simplex = Simplex(program, self._combined)
        self.linear = self._simplex.solve()

    def whole(self, nodes: int) -> Outcome:
        """Dive from the linear optimum, and if that falls short give SCIP up to `nodes` nodes."""
        root = self.linear
        if root.values is None:
            return root
        if len(root.values) > _WIDE and (values := self._narrowly(root.values, nodes)) is not None:
            return Outcome(values, root.bound)
        return self._rounded(nodes)

    def _narrowly(self, linear: Floats, nodes: int) -> Floats | None:
        """Round among the variables in use and a sample of the rest, which is far quicker."""
        kept = (linear > TOLERANCE) | (np.arange(len(linear)) % (len(linear) // _SAMPLE | 1) == 0)
        kept[self._program.decisive] = True
        objective, ties = self._objective[kept], (self._combined - self._objective)[kept]
        found = Search(self._program.narrowed(kept), objective, ties)._rounded(nodes).values
        if found is None:
            return None
        values = np.zeros(len(linear))
        values[kept] = found
        return values

    def _rounded(self, nodes: int) -> Outcome:
        root = self.linear
        if root.values is None:
            return root
        dive = _Dive(self._program, self._simplex, self._objective, whole_part(root.bound))
        if (values := dive.descend(root)) is not None:
            return Outcome(values, root.bound)
        exact = self._program.solve(self._combined, "scip", _SCIP_SETTINGS.format(nodes=nodes))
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
        fractions = np.where(node.values - floors > TOLERANCE, node.values - floors, 0)
        if not fractions.any():
            return None
        fractions[program.decisive] *= 1 / TOLERANCE
        variable = int(fractions.argmax())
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
