"""What the geometry gives: satellites in view, anchors, and signal strength."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from islplan.inputs.times import format_time
from islplan.studies.charts import Chart
from islplan.studies.findings import Check, Section, span
from islplan.studies.setting import Setting
from islplan.topology.graph import StateGraph
from islplan.topology.link_budget import LinkBudget

_PAPER_STATES_BY_ANCHORS = {12: 10, 13: 41, 14: 103, 15: 365, 16: 707, 17: 634, 18: 154, 19: 2}
_PAPER_FEWEST_IN_VIEW = 11
_PAPER_CN0_DBHZ = (34.44, 42.01)
_PAPER_ROUNDING_DB = 0.03
_CISLUNAR_RANGE_KM = 450_000
_PAPER_BUDGETS = {
    "paper, weakest": LinkBudget(frequency_ghz=40, eirp_dbw=46, receive_gain_dbi=25),
    "paper, strongest": LinkBudget(frequency_ghz=26.5, eirp_dbw=48, receive_gain_dbi=27),
}


def visibility(setting: Setting, graphs: Sequence[StateGraph]) -> Section:
    names = setting.config.satellite_names
    in_view = [
        graph.visible[[name not in graph.absent for name in names], : len(names)].sum(axis=1)
        for graph in graphs
    ]
    series = {
        "min": [float(each.min()) for each in in_view],
        "mean": [float(each.mean()) for each in in_view],
        "max": [float(each.max()) for each in in_view],
    }
    rows = [
        {"state": format_time(graph.start_s), "anchors": int(graph.anchors.sum())}
        | {f"visible_{name}": values[index] for name, values in series.items()}
        for index, graph in enumerate(graphs)
    ]
    fewest = min(series["min"])
    ours = f"{fewest:.0f}, in {series['min'].count(fewest)} of {len(graphs)} states"
    hours = [(graph.start_s - graphs[0].start_s) / 3600 for graph in graphs]
    return Section(
        "Visibility",
        [Check("Fewest satellites in view", "11", ours, fewest == _PAPER_FEWEST_IN_VIEW)],
        {"visibility": rows},
        [Chart("lines", "Satellites in view of one", "Time (h)", "Satellites", hours, series)],
    )


def anchor_histogram(graphs: Sequence[StateGraph]) -> Section:
    ours = Counter(int(graph.anchors.sum()) for graph in graphs)
    papers = Counter(_PAPER_STATES_BY_ANCHORS)
    counts = sorted(ours | papers)
    described = [
        f"{span(list(each))}, most often {each.most_common(1)[0][0]}" for each in (papers, ours)
    ]
    series = {"this run": [ours[n] for n in counts], "paper": [papers[n] for n in counts]}
    return Section(
        "Visibility",
        [Check("Anchors in a state", described[0], described[1], len(set(described)) == 1)],
        {"anchors": [{"anchors": n, "states": ours[n], "paper_states": papers[n]} for n in counts]},
        [Chart("bars", "States by number of anchors", "Anchors", "States", counts, series)],
    )


def link_budgets(configured: LinkBudget) -> Section:
    budgets = _PAPER_BUDGETS | {"configured": configured}
    rows = [
        {
            "budget": name,
            "range_km": _CISLUNAR_RANGE_KM,
            "frequency_ghz": budget.frequency_ghz,
            "eirp_dbw": budget.eirp_dbw,
            "path_loss_db": budget.path_loss_db(_CISLUNAR_RANGE_KM),
            "receive_gain_dbi": budget.receive_gain_dbi,
            "received_dbw": budget.received_power_dbw(_CISLUNAR_RANGE_KM),
            "cn0_dbhz": budget.cn0_dbhz(_CISLUNAR_RANGE_KM),
        }
        for name, budget in budgets.items()
    ]
    ours = [budget.cn0_dbhz(_CISLUNAR_RANGE_KM) for budget in _PAPER_BUDGETS.values()]
    papers_text, our_text = (f"{a:.2f} to {b:.2f} dB-Hz" for a, b in (_PAPER_CN0_DBHZ, ours))
    agrees = np.allclose(ours, _PAPER_CN0_DBHZ, rtol=0, atol=_PAPER_ROUNDING_DB)
    thousands = range(20, 501, 10)
    series = {name: [each.cn0_dbhz(1000 * n) for n in thousands] for name, each in budgets.items()}
    return Section(
        "Visibility",
        [Check("C/N0 at 450,000 km", papers_text, our_text, agrees)],
        {"link_budget": rows},
        [Chart("lines", "Link budget", "Range (1000 km)", "C/N0 (dB-Hz)", thousands, series)],
    )
