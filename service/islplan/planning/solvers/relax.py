"""The least relaxation of rules 2 and 3 under which a superframe without users has a plan.

Delay gives way before ranging. The worst wait is made as short as it can be, then as few
satellites as possible have it, and so on down to the rule itself.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from random import Random

import numpy as np

from islplan.planning.solvers.count import random_fractions
from islplan.planning.solvers.count_model import CountModel, WaitLimits
from islplan.planning.solvers.fast import PLANNING, solve_fast
from islplan.planning.solvers.linear import Simplex
from islplan.planning.solvers.objective import loosest_bound
from islplan.planning.solvers.problem import (
    Floats,
    Ints,
    Solution,
    SuperframeProblem,
    partner_counts,
    relay_slots,
    waits_of,
)
from islplan.planning.solvers.rounding import TIE_RANGE, Search
from islplan.planning.solvers.slot_model import SlotModel
from islplan.planning.solvers.waits import WaitLimit
from islplan.planning.state import Partners

_SLOT_MODEL_WORK = 1.0


def solve_relaxing(
    strict: SuperframeProblem, delay_window: int
) -> tuple[SuperframeProblem, Solution]:
    """Return the problem with the limits that can hold, and a plan that holds them."""
    sees_anchor = strict.visible[:, : strict.satellites][:, strict.anchors].any(axis=1)
    problem = replace(
        strict,
        min_partners=np.minimum(strict.min_partners, strict.slots),
        wait_limits=tuple(
            w if seen else None for w, seen in zip(strict.wait_limits, sees_anchor, strict=True)
        ),
    )
    solution = solve_fast(problem)
    if solution.status in ("optimal", "feasible"):
        return problem, solution
    relaxed = _relax_delay(_relax_ranging(problem), delay_window)
    if solution.table is None or _limits(relaxed) != _limits(problem):
        solution = solve_fast(relaxed)
    table = problem.table_of() if solution.table is None else solution.table
    settled = _fitted(problem, table)
    # The bound covers the settled limits only if they are no looser than those it was made for.
    bound = solution.bound if solution.status in ("optimal", "feasible") else loosest_bound(problem)
    return settled, Solution.of(settled, table, bound)


def _limits(problem: SuperframeProblem) -> tuple[list[int], WaitLimits]:
    return problem.min_partners.tolist(), problem.wait_limits


def _fitted(problem: SuperframeProblem, table: Partners) -> SuperframeProblem:
    """Loosen each limit just as far as the table needs, so that users can make nothing worse."""
    limits = []
    for limit, relays in zip(problem.wait_limits, relay_slots(table, problem.anchors), strict=True):
        fits = limit is not None and relays.any()
        limits.append(WaitLimit(*map(max, limit, waits_of(relays))) if limit and fits else None)
    partners = np.minimum(problem.min_partners, partner_counts(table))
    return replace(problem, min_partners=partners, wait_limits=tuple(limits))


def _relax_ranging(problem: SuperframeProblem) -> SuperframeProblem:
    """Give up the fewest partners that slots alone force, whatever the waits."""
    free = replace(problem, wait_limits=(None,) * problem.satellites)
    model = (
        SlotModel(free, soft_ranging=True) if free.is_small else CountModel(free, soft_ranging=True)
    )
    values = _best(model, model.shortfall, -1)
    if values is None:
        return problem
    return replace(
        problem, min_partners=problem.min_partners - values[model.shortfall].astype(np.int64)
    )


def _relax_delay(problem: SuperframeProblem, delay_window: int) -> SuperframeProblem:
    """Start everyone at the shortest window that all can hold, then shorten it for all who can."""
    windows = range(delay_window, max(delay_window, 2 * problem.slots) + 1)
    ladder = [*dict.fromkeys(WaitLimit.across_edges(w, problem.slots) for w in windows), None]

    def at(rungs: Ints) -> tuple[WaitLimit | None, ...]:
        return tuple(
            limit and ladder[r] for limit, r in zip(problem.wait_limits, rungs, strict=True)
        )

    def all_can_hold(rung: int) -> bool:
        return _is_feasible(replace(problem, wait_limits=at(np.full(problem.satellites, rung))))

    top = _first_true(all_can_hold, len(ladder) - 1)
    rungs = np.full(problem.satellites, top)
    for rung in range(top, 0, -1):
        current, stricter = replace(problem, wait_limits=at(rungs)), at(rungs - (rungs == rung))
        model = (
            SlotModel(current, stricter=stricter)
            if problem.is_small
            else CountModel(current, stricter=stricter, edges=True)
        )
        if (values := _best(model, model.promoted, 1)) is None:
            break
        rungs -= (rungs == rung) & (values[model.promoted] > 0)
    return replace(problem, wait_limits=at(rungs))


def _first_true(test: Callable[[int], bool], last: int) -> int:
    """Search by doubling, since the answer is nearly always small. `last` is taken as true."""
    low, high = 0, 0
    while high < last and not test(high):
        low, high = high + 1, min(last, 2 * high + 2)
    return bisect_left(range(high), True, low, key=test)


def _is_feasible(problem: SuperframeProblem) -> bool:
    if problem.is_small:
        exact = SlotModel(problem)
        return exact.solve(exact.program.weights(), _SLOT_MODEL_WORK).values is not None
    program = CountModel(problem, edges=True).program
    return Simplex(program, program.weights()).solve().values is not None


def _best(model: CountModel | SlotModel, variables: Ints, weight: int) -> Floats | None:
    program = model.program
    objective = program.weights((variables, weight))
    if isinstance(model, SlotModel):
        return model.solve(objective, _SLOT_MODEL_WORK).values
    if weight > 0:
        # Promotions only set a target for the search, and whole counts seldom change it.
        program.whole = objective > 0
    noise = random_fractions(Random(model.problem.seed), len(variables))
    tie_break = program.weights((variables, noise * TIE_RANGE / program.upper[variables].sum()))
    return Search(program, objective, tie_break).whole(PLANNING.nodes).values
