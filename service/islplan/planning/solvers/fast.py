"""The fast solver: count, place, and close what is left."""

from dataclasses import dataclass, replace
from fractions import Fraction
from random import Random

import numpy as np

from islplan.planning.solvers.blame import most_in_the_way
from islplan.planning.solvers.close import close
from islplan.planning.solvers.count import Counts, CountSearch
from islplan.planning.solvers.place import place
from islplan.planning.solvers.problem import Solution, SuperframeProblem, user_links
from islplan.planning.solvers.rematch import rematch
from islplan.planning.state import IDLE, Partners


@dataclass(frozen=True)
class Effort:
    """Limits on work. None of them is a time, so load cannot change a result."""

    counts: int
    """Sets of counts to try."""
    nodes: int
    """SCIP's nodes for one set of counts."""
    closing: float
    """CP-SAT's deterministic time, on a problem that is not small."""


PLANNING = Effort(counts=8, nodes=30, closing=0)
PROVING = Effort(counts=40, nodes=500, closing=30)

_PLACEMENTS_PER_COUNTS = 5
_REMATCH_SWEEPS = 8
_SMALL_COUNTS = 2
_COUNTS_WITH_UNMET_LINKS = 3
_SMALL_CLOSING = 2.0
_MOST_CLOSING_CELLS = 200_000


def solve_fast(problem: SuperframeProblem, effort: Effort = PLANNING) -> Solution:
    """Return the best plan found. If none holds the limits, the nearest has status `relaxed`."""
    search = CountSearch(problem, effort.nodes)
    best = _Best(problem)
    for tried in range(1, 1 + (_SMALL_COUNTS if problem.is_small else effort.counts)):
        counts = search.next_counts()
        if search.infeasible:
            return Solution("infeasible")
        if counts is None:
            break
        best.place(counts, search.bound_for(counts.served), insist=tried > 3)
        if best.serves(counts) and best.score == search.bound_for(best.served):
            return Solution("optimal", best.table, best.score, best.score)
        if effort is PLANNING and tried >= _worth_trying(problem, best, counts):
            break
    best.shed_user_links()
    bound = search.bound_for(best.served) if best.holds else search.bound
    return _closed(problem, best, bound, effort)


def _worth_trying(problem: SuperframeProblem, best: "_Best", counts: Counts) -> int:
    """Return how many sets of counts deserve a try, when a state's plan is waiting."""
    if counts.served.sum() < problem.wanted:
        return 1
    if not best.serves(counts):
        return _COUNTS_WITH_UNMET_LINKS
    # With pins or a worth on pairs the bound is often out of reach, so it is not chased.
    return 1 if problem.pins or problem.pair_worth else PLANNING.counts


class _Best:
    """The best table so far: by fewest offenders, then priorities, then objective."""

    def __init__(self, problem: SuperframeProblem) -> None:
        self.table: Partners | None = None
        self.holds = False
        self.score = Fraction(0)
        self.served = np.zeros(len(problem.demands), dtype=np.int64)
        self._problem = problem
        self._random = Random(problem.seed)
        self._rank: tuple[int | Fraction, ...] = ()
        self._counts: Counts | None = None

    def place(self, counts: Counts, bound: Fraction, insist: bool) -> None:
        """Try the quick search, then the strong one if links are missing or if told to `insist`."""
        tries = []
        for number in range(_PLACEMENTS_PER_COUNTS):
            table = place(self._problem, counts, self._random, careful=self.table is not None)
            tries.append((self._offer(table, counts), number, table))
            if self.serves(counts) and self.score == bound:
                return
            if number and not self.holds:
                break
        if insist or not self.serves(counts):
            self._rematch(max(tries)[2], counts)

    def shed_user_links(self) -> None:
        """Take out ever more user links, those most in the way first, until the limits hold."""
        problem, table, counts = self._problem, self.table, self._counts
        shed = 0 if table is None else 1 + len(problem.offenders(table)) // 2
        while not self.holds and table is not None and counts is not None:
            links = [link for link in user_links(table) if link not in problem.pins]
            if not links:
                return
            table = table.copy()
            for slot, satellite, demand in most_in_the_way(problem, table, links)[:shed]:
                table[satellite, slot : slot + problem.durations[demand]] = IDLE
            table = self._rematch(table, replace(counts, served=problem.served(table)))
            shed += 1 + shed // 2

    def serves(self, counts: Counts) -> bool:
        """Return whether the table holds the limits and has as many links as the counts."""
        tiers = [*self._problem.favoured_tiers, slice(None)]
        return self.holds and all(self.served[t].sum() >= counts.served[t].sum() for t in tiers)

    def _rematch(self, start: Partners, counts: Counts) -> Partners:
        steps = _REMATCH_SWEEPS * self._problem.slots
        table = rematch(self._problem, start, counts, steps, self._random)
        self._offer(table, counts)
        return table

    def _offer(self, table: Partners, counts: Counts) -> tuple[int | Fraction, ...]:
        """Keep the table if it is the best yet, and return its rank."""
        problem = self._problem
        offenders, served = problem.offenders(table), problem.served(table)
        score = problem.score(table)
        rank = (-len(offenders), *(int(served[t].sum()) for t in problem.favoured_tiers), score)
        if rank >= self._rank:
            self.table, self.holds, self.score, self.served = table, not offenders, score, served
            self._rank, self._counts = rank, counts
        return rank


def _closed(problem: SuperframeProblem, best: _Best, bound: Fraction, effort: Effort) -> Solution:
    work = max(effort.closing, _SMALL_CLOSING if problem.is_small else 0)
    if work and int(problem.visible.sum()) * problem.slots <= _MOST_CLOSING_CELLS:
        closed = close(problem, best.table if best.holds else None, bound, work)
        if closed.status != "unknown":
            return closed
    if best.table is None:
        return Solution("unknown", bound=bound)
    if best.holds:
        return Solution.of(problem, best.table, bound)
    return Solution("relaxed", best.table, best.score, bound)
