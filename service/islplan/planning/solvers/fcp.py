"""The Fair Contact Plan baseline: each slot takes the matching of the longest-waiting pairs."""

import numpy as np
import rustworkx

from islplan.planning.solvers.objective import loosest_bound
from islplan.planning.solvers.problem import Solution, SuperframeProblem
from islplan.planning.state import IDLE, Partners


def solve_fcp(problem: SuperframeProblem) -> Solution:
    """FCP knows neither rule 2 nor rule 3; a table that breaks one has status `relaxed`."""
    table = problem.empty_table()
    for pin in problem.pins:
        problem.write_link(table, pin)
    satellites = problem.satellites
    wanted = [demand.count for demand in problem.demands] - problem.served(table)
    wanted[problem.durations != 1] = 0
    pairs = list(zip(*(end.tolist() for end in problem.pairs), strict=True))
    user_pairs = np.argwhere(problem.visible[:, satellites:]).tolist()
    # A pair's weight is 1 plus the slots so far in which it was not chosen.
    chosen = [[0] * problem.visible.shape[1] for _ in range(satellites)]
    for slot in range(problem.slots):
        column = table[:, slot].tolist()
        owners = list(range(satellites))
        terminals = []
        for index, demand in enumerate(problem.demands):
            spare = min(
                demand.terminals - column.count(satellites + index), wanted[index], satellites
            )
            terminals.append(range(len(owners), len(owners) + spare))
            owners += [satellites + index] * spare
        edges = [
            (u, v, 1 + slot - chosen[u][v]) for u, v in pairs if column[u] == column[v] == IDLE
        ]
        edges += [
            (u, terminal, 1 + slot - chosen[u][satellites + index])
            for u, index in user_pairs
            if terminals[index] and _may_link(problem, table, slot, u, index)
            for terminal in terminals[index]
        ]
        graph: rustworkx.PyGraph[int, int] = rustworkx.PyGraph()
        graph.add_nodes_from(owners)
        graph.add_edges_from(edges)
        for u, v in map(sorted, rustworkx.max_weight_matching(graph, weight_fn=int)):
            table[u, slot] = owners[v]
            chosen[u][owners[v]] += 1
            if v < satellites:
                table[v, slot] = u
            else:
                wanted[owners[v] - satellites] -= 1
    if problem.offenders(table):
        return Solution("relaxed", table, problem.score(table), loosest_bound(problem))
    return Solution.of(problem, table, loosest_bound(problem))


def _may_link(
    problem: SuperframeProblem, table: Partners, slot: int, satellite: int, demand: int
) -> bool:
    """Rule 4: a link that touched another of its pair would fly as one of two slots."""
    nearby = table[satellite, max(slot - 1, 0) : slot + 2].tolist()
    return (
        table[satellite, slot] == IDLE
        and problem.satellites + demand not in nearby
        and (slot, satellite, demand) not in problem.barred
    )
