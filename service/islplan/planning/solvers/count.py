"""Step 1 of the fast solver: the best counts, and with them a bound on every plan."""

from dataclasses import dataclass
from fractions import Fraction
from random import Random

import numpy as np

from islplan.planning.solvers.count_model import CountModel
from islplan.planning.solvers.linear import Outcome
from islplan.planning.solvers.objective import Steps, even_sharing, loosest_bound
from islplan.planning.solvers.odd_sets import cut_off_odd_sets
from islplan.planning.solvers.problem import Floats, Ints, SuperframeProblem
from islplan.planning.solvers.rounding import TIE_RANGE, maximise

Pair = tuple[int, int]

_ODD_SET_ROUNDS = 12
# Tie-breaks, in ranging pairs. Each is too small to cost one.
_GEOMETRY_WORTH = 0.05
_SPREAD_WORTH = 0.1
_SPARE_RELAY_WORTH = 0.06
_FIRST_NOISE, _LATER_NOISE = 0.002, 0.08


@dataclass(frozen=True)
class Counts:
    """Links without slots. A pair is listed once per link."""

    relays: list[Pair]
    ranging: list[Pair]
    """Links between two anchors or two non-anchors."""
    users: list[Pair]
    """Unpinned links, as satellite and demand."""
    served: Ints
    """Links per demand, with pins."""


class CountSearch:
    """Gives one set of best counts after another, each breaking ties in its own way."""

    def __init__(self, problem: SuperframeProblem, nodes: int) -> None:
        self.bound = loosest_bound(problem)
        """Holds for plans that serve the favoured priorities as well as the counts do."""
        self.open_bound = self.bound
        """Holds for every plan."""
        self.infeasible = False
        self._problem = problem
        self._nodes = nodes
        self._steps = Steps(problem)
        self._random = Random(problem.seed)
        self._model = CountModel(problem, edges=edges_are_crowded(problem))
        self._objective = self._steps.objective(
            self._model.program, self._model.relays, self._model.partners, self._model.served
        )
        self._last: Floats | None = None

    def next_counts(self) -> Counts | None:
        model = self._model
        retrying = self._last is not None
        if self._last is not None:
            cut_off_odd_sets(model, self._last, thorough=True)
        tie_break = self._tie_break(_LATER_NOISE if retrying else _FIRST_NOISE)
        for _ in range(_ODD_SET_ROUNDS):
            values = self._best_values(tie_break)
            if values is None:
                return None
            if not cut_off_odd_sets(model, values, thorough=retrying):
                break
        self._last = values
        return self._counts(values.astype(np.int64))

    def _best_values(self, tie_break: Floats) -> Floats | None:
        program, served = self._model.program, self._model.served
        best = maximise(program, self._objective, tie_break, self._nodes)
        self.infeasible = best.infeasible
        if best.values is None:
            return None
        self.bound = self.open_bound = min(self.open_bound, self._steps.score(best.bound))
        contested = sum(program.upper[served] > 0) > 1
        if contested and (best.values[served] < program.upper[served]).any():
            return self._share(best.values, tie_break)
        return best.values

    def _share(self, values: Floats, tie_break: Floats) -> Floats:
        """Slots are scarce: serve the priorities in order, then eq. 20, then share evenly."""
        program, served = self._model.program.copy(), self._model.served

        for tier in self._problem.favoured_tiers:
            objective = program.weights((served[tier], 1))
            if (values[served] < program.upper[served])[tier].any():
                values = _better(
                    values, maximise(program, objective, tie_break, self._nodes), objective
                )
            program.require(objective, values[served[tier]].sum())
        if self._problem.favoured_tiers:
            best = maximise(program, self._objective, tie_break, self._nodes)
            values = _better(values, best, self._objective)
            if best.values is not None:
                self.bound = min(self.open_bound, self._steps.score(best.bound))
        program.require(self._objective, (values * self._objective).sum())
        sharing = even_sharing(self._problem, program, served)
        shared = maximise(program, sharing, tie_break, self._nodes).values
        return values if shared is None else shared[: len(values)]

    def _tie_break(self, noise: float) -> Floats:
        """Prefer more partners; then good geometry, users on many satellites and even relays."""
        problem, model = self._problem, self._model
        gain = 0 if problem.geometry_gain is None else problem.geometry_gain[problem.pairs]
        weights = model.program.weights(
            (model.partners, 1 + _GEOMETRY_WORTH * gain),
            (model.links, _SPREAD_WORTH * model.is_spread),
            (model.spare_relays, _SPARE_RELAY_WORTH),
        )
        variables = np.concatenate([model.partners, model.repeats, model.links])
        weights[variables] += noise * random_fractions(self._random, len(variables))
        most = problem.satellites * problem.slots * 0.7 + 1
        return weights * (TIE_RANGE / most)

    def _counts(self, values: Ints) -> Counts:
        problem, model = self._problem, self._model
        return Counts(
            relays=_listed(*problem.relay_ends, values[model.relays].sum(axis=0)),
            ranging=_listed(*problem.pairs, values[model.partners] * ~problem.is_relay),
            users=_listed(model.user_satellite, model.user_demand, values[model.links]),
            served=values[model.served],
        )


def edges_are_crowded(problem: SuperframeProblem) -> bool:
    """Return whether the relays due at a superframe's start take most of the anchors' time."""
    due = sum(1 / (limit.leading + 1) for limit in problem.wait_limits if limit)
    return due > 0.7 * int(problem.anchors.sum())


def random_fractions(random: Random, count: int) -> Floats:
    return np.frombuffer(random.randbytes(2 * count), dtype="<u2") / 65536


def _better(values: Floats, other: Outcome, objective: Floats) -> Floats:
    if other.values is None or ((other.values - values) * objective).sum() < 0:
        return values
    return other.values


def _listed(first: Ints, second: Ints, links: Ints) -> list[Pair]:
    return list(zip(first.repeat(links).tolist(), second.repeat(links).tolist(), strict=True))
