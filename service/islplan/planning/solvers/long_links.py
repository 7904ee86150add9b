"""Slots for user links of several slots. They are chosen first, and chains then go round them."""

from collections import Counter
from random import Random

from islplan.planning.solvers.count import Pair, edges_are_crowded
from islplan.planning.solvers.problem import SuperframeProblem, UserLink
from islplan.planning.solvers.waits import run_mask

_TRIES_PER_LINK = 8
_CROWDED_EDGE_COST = 20
_OFF_GRID_COST = 100


def place_long_links(
    problem: SuperframeProblem, pairs: list[Pair], random: Random
) -> list[UserLink]:
    """Return a slot for as many of the pairs as fit."""
    layout = _Layout(problem, pairs, random)
    repeats = Counter(satellite for satellite, _ in pairs)

    def urgency(pair: Pair) -> tuple[int, int, bool, int, float]:
        demand = problem.demands[pair[1]]
        waits = problem.wait_limits[pair[0]] is not None
        return demand.priority, demand.duration_slots, waits, repeats[pair[0]], random.random()

    waiting = sorted(pairs, key=urgency)
    placed: list[UserLink] = []
    best: list[UserLink] = []
    for _ in range(_TRIES_PER_LINK * len(pairs)):
        if not waiting:
            break
        satellite, demand = pair = waiting.pop()
        if (link := layout.best_link(satellite, demand)) is not None:
            layout.change(link, 1)
            placed.append(link)
            best = list(placed) if len(placed) > len(best) else best
        elif rivals := [x for x in placed if x.satellite == satellite or x.demand == demand]:
            rival = rivals[int(random.random() * len(rivals))]
            layout.change(rival, -1)
            placed.remove(rival)
            waiting += [(rival.satellite, rival.demand), pair]
    return best


class _Layout:
    """The cells that pins and long links have taken so far."""

    def __init__(self, problem: SuperframeProblem, pairs: list[Pair], random: Random) -> None:
        self._problem = problem
        self._chance = random.random
        self._busy = [0] * problem.satellites
        self._paired: Counter[Pair] = Counter()
        self._terminals = [[0] * problem.slots for _ in problem.demands]
        self._full = [0] * len(problem.demands)
        # Per slot, the anchors taken less the non-anchors taken. Relays need the sides level.
        self._tilt = [0] * problem.slots
        self._edges = _crowded_edge_slots(problem)
        links = Counter(demand for _, demand in pairs)
        # Links at any offset leave gaps too short to use, which a nearly full user cannot afford.
        self._on_grid = [
            links[j] * demand.duration_slots > 0.7 * demand.terminals * problem.slots
            for j, demand in enumerate(problem.demands)
        ]
        for pin in problem.pins:
            self.change(pin, 1)

    def change(self, link: UserLink, step: int) -> None:
        """Add a link (step 1) or take it away (step -1)."""
        demand = self._problem.demands[link.demand]
        cells = run_mask(link.slot, demand.duration_slots)
        self._busy[link.satellite] ^= cells
        self._paired[link.satellite, link.demand] ^= cells
        self._full[link.demand] &= ~cells
        side = 1 if self._problem.anchors[link.satellite] else -1
        in_use = self._terminals[link.demand]
        for slot in range(link.slot, link.slot + demand.duration_slots):
            self._tilt[slot] += side * step
            in_use[slot] += step
            self._full[link.demand] |= (in_use[slot] >= demand.terminals) << slot

    def best_link(self, satellite: int, demand: int) -> UserLink | None:
        problem = self._problem
        duration, limit = problem.demands[demand].duration_slots, problem.wait_limits[satellite]
        busy, paired = self._busy[satellite], self._paired[satellite, demand]
        taken = busy | paired << 1 | paired >> 1 | self._full[demand]
        side, edges = (1, self._edges) if problem.anchors[satellite] else (-1, 0)
        grid = duration if self._on_grid[demand] else 1
        shape = run_mask(0, duration)
        options = []
        for slot in problem.link_starts(satellite, demand):
            cells = shape << slot
            if cells & taken:
                continue
            if (
                limit
                and busy
                and limit.missed(run_mask(0, problem.slots) ^ busy ^ cells, problem.slots)
            ):
                continue
            cost = side * sum(self._tilt[slot : slot + duration]) + self._chance()
            if cells & edges:
                cost += _CROWDED_EDGE_COST
            if slot % grid:
                cost += _OFF_GRID_COST
            options.append((cost, slot))
        return UserLink(min(options)[1], satellite, demand) if options else None


def _crowded_edge_slots(problem: SuperframeProblem) -> int:
    if not edges_are_crowded(problem):
        return 0
    _, leading, trailing = min(limit for limit in problem.wait_limits if limit)
    return run_mask(0, leading + 1) | run_mask(problem.slots - trailing - 1, trailing + 1)
