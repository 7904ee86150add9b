"""Every state of the period under routine demand, against FCP (section V-B2)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial

from islplan.planning.metrics import window_metrics
from islplan.planning.rules import SolverName
from islplan.studies.charts import Chart
from islplan.studies.findings import Check, Section, span
from islplan.studies.paper.cases import EARTH_NODES, NODES, Planned, plan, problem_of
from islplan.studies.setting import Setting
from islplan.topology.graph import StateGraph

_LINKS_PER_STATE = 4
_CASES = {"1*": (), "2*": EARTH_NODES, "3*": NODES}
# FCP cannot hold a link for two slots, which case 3* needs.
_RUNS: tuple[tuple[str, SolverName], ...] = (
    ("1*", "fast"), ("2*", "fast"), ("3*", "fast"), ("1*", "fcp"), ("2*", "fcp"),
)  # fmt: skip
_SOLVERS = {"fast": "islplan", "fcp": "FCP"}
_PLOTTED = {
    "solving_cpu_s": ("Solving time", "CPU time (s)"),
    "superframes_solved": ("Superframes solved", "Superframes"),
    "wait_mean_slots": ("Mean delay", "Slots"),
    "wait_max_slots": ("Worst delay", "Slots"),
    "partners_mean": ("Ranging partners", "Mean per satellite"),
    "pdop_mean": ("PDOP", "Mean PDOP"),
    "anchor_share_percent": ("User links held by anchors", "Share (%)"),
}
_PAPER_WORST_DELAY, _PAPER_FCP_WORST_DELAY, _PAPER_PDOP, _PAPER_PARTNERS = 2, 11, 3, 11


@dataclass(frozen=True)
class Outcome:
    """One solver's figures for one case."""

    solving_cpu_s: float
    superframes_solved: int
    superframes_optimal: int
    relaxed_states: int
    throughput: float
    wait_mean_slots: float
    wait_max_slots: int
    partners_mean: float
    partners_min: int
    pdop_mean: float | None
    pdop_max: float | None
    satisfaction_percent: float | None
    anchor_share_percent: float | None


Outcomes = Mapping[tuple[str, str], Outcome]


def whole_cycle(setting: Setting, graphs: Sequence[StateGraph]) -> Section:
    outcomes: dict[tuple[str, str], Outcome] = {}
    for case, solver in _RUNS:
        counts = dict.fromkeys(_CASES[case], _LINKS_PER_STATE)
        problems = [problem_of(setting.config, graph, counts) for graph in graphs]
        label = f"Case {case}, {_SOLVERS[solver]}"
        states = list(setting.on_all_cores(label, partial(plan, solver=solver), problems))
        outcomes[case, solver] = _outcome(states, len(graphs) * sum(counts.values()))
    rows = [{"case": c, "solver": s} | asdict(outcome) for (c, s), outcome in outcomes.items()]
    checks = [*_own_checks(outcomes, len(graphs)), *_checks_against_fcp(outcomes)]
    return Section("The whole period", checks, {"cycle": rows}, list(_charts(outcomes)))


def _outcome(states: Sequence[Planned], links_asked: int) -> Outcome:
    metrics = window_metrics([s.metrics for s in states], [s.edge_waits for s in states])
    served = sum(sum(state.served) for state in states)
    by_anchors = sum(state.served_by_anchors for state in states)
    return Outcome(
        **metrics.model_dump(include=set(Outcome.__dataclass_fields__)),
        solving_cpu_s=round(sum(state.cpu_s for state in states), 2),
        relaxed_states=sum(state.relaxed for state in states),
        satisfaction_percent=100 * served / links_asked if links_asked else None,
        anchor_share_percent=100 * by_anchors / served if served else None,
    )


def _own_checks(outcomes: Outcomes, states: int) -> Iterator[Check]:
    ours = {case: outcomes[case, "fast"] for case in _CASES}
    for case, outcome in ours.items():
        papers, solved = states * (2 if _CASES[case] else 1), outcome.superframes_solved
        yield Check(f"Superframes solved, case {case}", str(papers), str(solved), solved == papers)
    for case, outcome in ours.items():
        if (met := outcome.satisfaction_percent) is not None:
            yield Check(f"Satisfaction, case {case}", "100%", f"{met:.5g}%", met == 100)
    worst = max(outcome.wait_max_slots for outcome in ours.values())
    yield Check("Worst delay", "2 slots", f"{worst} slots", worst <= _PAPER_WORST_DELAY)
    means = [outcome.wait_mean_slots for outcome in ours.values()]
    yield Check("Mean delay", "well under 1 slot", span(means, "slots"), max(means) < 0.5)
    partners = [outcome.partners_mean for outcome in ours.values()]
    yield Check("Mean partners", "over 11", span(partners), min(partners) > _PAPER_PARTNERS)
    pdops = [outcome.pdop_mean or float("inf") for outcome in ours.values()]
    yield Check("Mean PDOP", "under 3", span(pdops), max(pdops) < _PAPER_PDOP)


def _checks_against_fcp(outcomes: Outcomes) -> Iterator[Check]:
    ours, fcp = outcomes["2*", "fast"], outcomes["2*", "fcp"]
    worst = max(outcomes["1*", "fcp"].wait_max_slots, fcp.wait_max_slots)
    yield Check("FCP's worst delay", "11 slots", f"{worst} slots", worst == _PAPER_FCP_WORST_DELAY)
    comparisons = (
        ("Mean delay", "wait_mean_slots", "higher"),
        ("Mean partners", "partners_mean", "higher"),
        ("Mean PDOP", "pdop_mean", "lower"),
        ("Anchors' share of user links (%)", "anchor_share_percent", "lower"),
    )
    for title, name, way in comparisons:
        own, baseline = getattr(ours, name) or 0, getattr(fcp, name) or 0
        agrees = baseline > own if way == "higher" else baseline < own
        yield Check(
            f"{title}, case 2*", f"FCP's is {way}", f"{own:.3g}, FCP {baseline:.3g}", agrees
        )


def _charts(outcomes: Outcomes) -> Iterator[Chart]:
    for name, (title, unit) in _PLOTTED.items():
        series = {
            label: [getattr(outcomes.get((case, solver)), name, None) for case in _CASES]
            for solver, label in _SOLVERS.items()
        }
        yield Chart("bars", title, "Case", unit, list(_CASES), series)
