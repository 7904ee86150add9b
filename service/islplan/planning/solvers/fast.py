"""The fast solver: count, place, and close what is left."""

from collections import Counter
from dataclasses import dataclass, replace
from fractions import Fraction
from random import Random

from islplan.planning.solvers.close import close
from islplan.planning.solvers.count import Counts, CountSearch
from islplan.planning.solvers.place import place
from islplan.planning.solvers.problem import Ints, Solution, SuperframeProblem
from islplan.planning.state import Partners


@dataclass(frozen=True)
class Effort:
    """Limits on work. None of them is a time, so load cannot change a result."""

    counts: int
    """Sets of counts to try."""
    content_after: int
    """Sets of counts after which a plan that lacks only its proof will do."""
    nodes: int
    """SCIP's nodes for one set of counts."""
    closing: float
    """CP-SAT's deterministic time, on a problem that is not small."""


PLANNING = Effort(counts=8, content_after=6, nodes=30, closing=0)
PROVING = Effort(counts=40, content_after=40, nodes=500, closing=30)

_PLACEMENTS_PER_COUNTS = 3
_SMALL_COUNTS = 2
_SMALL_CLOSING = 2.0
_MOST_CLOSING_CELLS = 200_000


def solve_fast(problem: SuperframeProblem, effort: Effort = PLANNING) -> Solution:
    """Return the best plan found. If none holds the limits, the nearest has status `relaxed`."""
    search = CountSearch(problem, effort.nodes)
    best = _Best(problem)
    # With pins or a worth on pairs the bound is often out of reach, so it is not chased.
    content_after = 1 if problem.pins or problem.pair_worth else effort.content_after
    counts = None
    for tried in range(1, 1 + (_SMALL_COUNTS if problem.is_small else effort.counts)):
        counts = search.next_counts()
        if search.infeasible:
            return Solution("infeasible")
        if counts is None:
            break
        for _ in range(_PLACEMENTS_PER_COUNTS):
            best.try_placing(counts)
            if best.serves(counts) and best.score == search.bound:
                return Solution("optimal", best.table, best.score, search.bound)
        if tried >= content_after and best.serves(counts):
            break
    if counts is not None:
        _shed_user_links(problem, best, counts)
    return _closed(problem, best, search.open_bound, effort)


class _Best:
    """The best table so far: fewest offenders, then priorities, objective and evenness."""

    def __init__(self, problem: SuperframeProblem) -> None:
        self.table: Partners | None = None
        self.holds = False
        self.score = Fraction(0)
        self._problem = problem
        self._random = Random(problem.seed)
        self._rank: tuple[int | Fraction, ...] = ()
        self._served: Ints | None = None

    def try_placing(self, counts: Counts) -> None:
        problem = self._problem
        table = place(problem, counts, self._random)
        offenders, served, score = (
            problem.offenders(table),
            problem.served(table),
            problem.score(table),
        )
        rank = (
            -len(offenders),
            *(int(served[tier].sum()) for tier in problem.favoured_tiers),
            score,
        )
        if rank >= self._rank:
            self.table, self.holds, self.score = table, not offenders, score
            self._rank, self._served = rank, served

    def serves(self, counts: Counts) -> bool:
        """Return whether the table holds the limits and gives each demand its counted links."""
        return self.holds and bool((self._served >= counts.served).all())


def _shed_user_links(problem: SuperframeProblem, best: _Best, counts: Counts) -> None:
    """Leave out ever more user links, the least deserving first, until the limits hold."""
    taken: Counter[int] = Counter()
    ranked = []
    for satellite, demand in counts.users:
        taken[demand] += len(problem.demands)
        place_in_queue = taken[demand] + (
            problem.queue_places[demand] if problem.queue_places else 0
        )
        ranked.append((-problem.demands[demand].priority, place_in_queue, (satellite, demand)))
    users = [pair for *_, pair in sorted(ranked)]
    shed = 0
    while not best.holds and shed < len(users):
        shed += 1 + shed // 2
        best.try_placing(replace(counts, users=users[:-shed]))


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
