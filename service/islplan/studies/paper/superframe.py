"""One superframe at its external capacity, with few, usual and many anchors (section V-B1)."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from islplan.config.model import Config
from islplan.inputs.times import format_time
from islplan.planning.metrics import Metrics
from islplan.studies.charts import Chart
from islplan.studies.findings import Check, Row, Section
from islplan.studies.paper.cases import (
    DURATION_SLOTS,
    EARTH_NODES,
    NODES,
    Counts,
    Planned,
    plan,
    problem_of,
)
from islplan.studies.setting import CISLUNAR_NODES, Setting
from islplan.topology.graph import StateGraph

_CASES = {"0": (), "1": EARTH_NODES, "2": CISLUNAR_NODES}
_PAPER_CAPACITY = {"1": 20, "2": 10}
_PLOTTED = {
    "throughput": ("Throughput", "Relay slots per superframe"),
    "wait_mean_slots": ("Mean delay", "Slots"),
    "link_use": ("Link use", "Share of slots"),
    "partners_mean": ("Ranging partners", "Mean per satellite"),
}


@dataclass(frozen=True)
class Capacity:
    counts: Counts
    proven: bool
    """Each refusal of one more link came from a plan proven optimal."""
    metrics: Metrics
    """Of the superframe that serves `counts`."""


def find_capacity(config: Config, task: tuple[StateGraph, Sequence[str]]) -> Capacity:
    """Return links that one superframe can give some nodes, and to which none can be added."""
    graph, nodes = task

    def attempt(counts: Counts) -> Planned:
        return plan(replace(problem_of(config, graph, counts), superframes=1))

    # What is left of a request for too much is a first guess. Then each node asks for one more.
    too_many = dict.fromkeys(nodes, config.timing.slots + 1)
    best = attempt(too_many)
    proven = True
    for node in nodes:
        while True:
            counts = dict(zip(nodes, best.served, strict=True))
            counts[node] += 1
            more = attempt(counts)
            if more.served != tuple(counts.values()):
                proven &= more.metrics.superframes_optimal == 1
                break
            best = more
    return Capacity(dict(zip(nodes, best.served, strict=True)), proven, best.metrics)


def representative_states(graphs: Sequence[StateGraph]) -> dict[int, StateGraph]:
    """Return, by their anchors, the first states with the fewest, the usual number and the most."""
    anchors = [int(graph.anchors.sum()) for graph in graphs]
    chosen = {min(anchors), Counter(anchors).most_common(1)[0][0], max(anchors)}
    return {count: graphs[anchors.index(count)] for count in sorted(chosen)}


def single_superframes(setting: Setting, graphs: Sequence[StateGraph]) -> Section:
    states = representative_states(graphs)
    keys = [(anchors, case) for anchors in states for case in _CASES]
    tasks = [(states[anchors], _CASES[case]) for anchors, case in keys]
    search = partial(find_capacity, setting.config)
    found = dict(zip(keys, setting.on_all_cores("Capacity", search, tasks), strict=True))
    performance: list[Row] = [
        {"anchors": anchors, "state": format_time(states[anchors].start_s), "case": case}
        | capacity.metrics.model_dump(include={*_PLOTTED, "wait_max_slots", "partners_min"})
        for (anchors, case), capacity in found.items()
    ]
    charts = [
        Chart(
            "bars", title, "Anchors", unit, list(states),
            {f"case {c}": [getattr(found[n, c].metrics, name) for n in states] for c in _CASES},
        )
        for name, (title, unit) in _PLOTTED.items()
    ]  # fmt: skip
    tables = {"capacity": list(_capacity_rows(found, states)), "superframe": performance}
    return Section("One superframe", list(_checks(found)), tables, charts)


def _capacity_rows(
    found: dict[tuple[int, str], Capacity], states: dict[int, StateGraph]
) -> Iterator[Row]:
    for (anchors, case), capacity in found.items():
        for node, count in capacity.counts.items():
            sees = states[anchors].visible[:, NODES.index(node) - len(NODES)]
            yield {
                "anchors": anchors,
                "case": case,
                "node": node,
                "duration_slots": DURATION_SLOTS[node],
                "count": count,
                "proven": capacity.proven,
                "satellites_in_view": int(sees.sum()),
                "anchors_in_view": int(states[anchors].anchors[sees].sum()),
            }


def _checks(found: dict[tuple[int, str], Capacity]) -> Iterator[Check]:
    for case, papers in _PAPER_CAPACITY.items():
        slots = DURATION_SLOTS[_CASES[case][0]]
        for (anchors, its_case), capacity in found.items():
            if its_case == case:
                users = Counter(capacity.counts.values())
                ours = ", ".join(f"{n} at [{slots},{count},1]" for count, n in users.items())
                result = f"Capacity of case {case}, {anchors} anchors"
                yield Check(result, f"4 at [{slots},{papers},1]", ours, set(users) == {papers})
