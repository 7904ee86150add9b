"""Keeping promised user links in place, and dropping the fewest when the rules demand it."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from islplan.planning.solvers.blame import most_in_the_way
from islplan.planning.solvers.count_model import CountModel
from islplan.planning.solvers.fast import PLANNING, solve_fast
from islplan.planning.solvers.problem import Solution, SuperframeProblem, UserLink
from islplan.planning.solvers.rounding import Search
from islplan.planning.solvers.slot_model import SlotModel
from islplan.planning.solvers.waits import run_mask

_SLOT_MODEL_WORK = 1.0


def solve_keeping_pins(problem: SuperframeProblem) -> tuple[SuperframeProblem, Solution]:
    """Return the problem with the pins that could be kept, and its plan."""
    problem = replace(problem, pins=_within_wait_limits(problem))
    solution = solve_fast(problem)
    while problem.pins and solution.status not in ("optimal", "feasible"):
        kept = _most_that_fit(problem)
        if len(kept) == len(problem.pins):
            kept = _without_likeliest_culprit(problem, solution)
        problem = replace(problem, pins=kept)
        solution = solve_fast(problem)
    return problem, solution


def _within_wait_limits(problem: SuperframeProblem) -> tuple[UserLink, ...]:
    """Drop the pins that leave their own satellite no slot for a relay.

    Going forward, and dropping only the pin that completes too long a run, keeps the most.
    """
    kept = []
    in_order = sorted(problem.pins, key=lambda pin: (pin.satellite, pin.slot))
    for satellite, pins in groupby(in_order, key=lambda pin: pin.satellite):
        limit, open_slots = problem.wait_limits[satellite], run_mask(0, problem.slots)
        for pin in pins:
            left = open_slots & ~run_mask(pin.slot, problem.demands[pin.demand].duration_slots)
            if limit is None or not limit.missed(left, problem.slots):
                open_slots = left
                kept.append(pin)
    return tuple(kept)


def _most_that_fit(problem: SuperframeProblem) -> tuple[UserLink, ...]:
    """Return the most pins that the model allows, of the highest priority among as many."""
    priorities = [problem.demands[pin.demand].priority for pin in problem.pins]
    ranks = np.unique(priorities, return_inverse=True)[1]
    worth = ranks + ranks.sum() + 1
    if problem.is_small:
        exact = SlotModel(problem, soft_pins=True)
        kept, best = (
            exact.kept,
            exact.solve(exact.program.weights((exact.kept, worth)), _SLOT_MODEL_WORK),
        )
    else:
        model = CountModel(problem, edges=True, soft_pins=True)
        program, kept = model.program, model.kept
        best = Search(program, program.weights((kept, worth)), program.weights()).whole(
            PLANNING.nodes
        )
    if best.values is None:
        return problem.pins
    return tuple(pin for pin, held in zip(problem.pins, best.values[kept], strict=True) if held)


def _without_likeliest_culprit(
    problem: SuperframeProblem, failed: Solution
) -> tuple[UserLink, ...]:
    table = problem.table_of() if failed.table is None else failed.table
    culprit = most_in_the_way(problem, table, problem.pins)[0]
    return tuple(pin for pin in problem.pins if pin != culprit)
