"""One slot's links as a maximum-weight matching."""

import numpy as np
import rustworkx

from islplan.planning.solvers.problem import Ints, SuperframeProblem
from islplan.planning.state import IDLE, Partners


class SlotMatcher:
    """Fills a slot's idle cells with satellite pairs and one-slot user links."""

    def __init__(self, problem: SuperframeProblem) -> None:
        self._problem = problem
        is_short = problem.visible[:, problem.satellites :] & (problem.durations == 1)
        self.user_satellite, self.user_demand = np.nonzero(is_short)
        self._terminals = np.array([min(d.terminals, problem.satellites) for d in problem.demands])
        self._barred = np.zeros((problem.slots, *is_short.shape), dtype=np.bool_)
        for link in problem.barred:
            self._barred[link] = True

    def fill(
        self, table: Partners, slot: int, pair_weights: Ints, user_weights: Ints, wanted: Ints
    ) -> None:
        """Pairs of weight 0 stay unlinked. `wanted` is the most links to add for each demand."""
        satellites = self._problem.satellites
        column = table[:, slot]
        is_idle = column == IDLE
        first, second = self._problem.pairs
        usable = is_idle[first] & is_idle[second] & (pair_weights > 0)
        ends = first[usable].tolist(), second[usable].tolist()
        edges = list(zip(*ends, pair_weights[usable].tolist(), strict=True))
        owners = list(range(satellites))
        if len(user_weights) and wanted.any():
            edges += self._user_edges(table, slot, user_weights, wanted, owners)
        graph: rustworkx.PyGraph[int, int] = rustworkx.PyGraph()
        graph.add_nodes_from(owners)
        graph.add_edges_from(edges)
        partners = column.tolist() + [IDLE] * (len(owners) - satellites)
        for u, v in rustworkx.max_weight_matching(graph, weight_fn=int):
            partners[u], partners[v] = owners[v], owners[u]
        column[:] = partners[:satellites]

    def _user_edges(
        self, table: Partners, slot: int, weights: Ints, wanted: Ints, owners: list[int]
    ) -> list[tuple[int, int, int]]:
        """Add a node to `owners` for each spare terminal, and return the edges to those nodes."""
        satellites, column = self._problem.satellites, table[:, slot]
        in_use = np.bincount(column[column >= satellites] - satellites, minlength=len(wanted))
        spare = np.minimum(self._terminals - in_use, wanted) * (self._problem.durations == 1)
        terminals = []
        for index, count in enumerate(spare.tolist()):
            terminals.append(range(len(owners), len(owners) + count))
            owners += [satellites + index] * count
        satellite, demand = self.user_satellite, self.user_demand
        # Rule 4: a link that touched another of its pair would fly as one of two slots.
        nearby = table[satellite, max(slot - 1, 0) : slot + 2]
        touches = (nearby == (satellites + demand)[:, None]).any(axis=1)
        usable = (column[satellite] == IDLE) & ~touches & ~self._barred[slot, satellite, demand]
        options = np.stack([satellite, demand, weights], axis=1)[usable].tolist()
        return [(s, terminal, weight) for s, j, weight in options for terminal in terminals[j]]
