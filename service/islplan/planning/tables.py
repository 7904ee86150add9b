"""Reading and reshaping partner tables."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from islplan.planning.state import IDLE, Pin, StatePlan, Superframe

Flown = NDArray[np.int16]
"""(superframes, S, slots): a state's partner tables with every repeat written out."""


def flown_tables(plan: StatePlan) -> Flown:
    tables = np.stack([superframe.partners for superframe in plan.superframes])
    return np.repeat(tables, [superframe.repeat for superframe in plan.superframes], axis=0)


def as_superframes(flown: Flown) -> tuple[Superframe, ...]:
    """Return tables with equal neighbours folded into repeats, and no claim of optimality."""
    changes = (flown[1:] != flown[:-1]).any(axis=(1, 2))
    edges = [0, *(np.flatnonzero(changes) + 1).tolist(), len(flown)]
    return tuple(
        Superframe(flown[first], after - first, objective=0, bound=0, optimal=False)
        for first, after in pairwise(edges)
    )


def link_spans(flown: Flown) -> Sequence[NDArray[np.intp]]:
    """Return superframe, satellite, first slot, slots and partner of each link, once per end.

    Back-to-back slots of one pair within a superframe are one link.
    """
    edge = np.ones((*flown.shape[:2], 1), dtype=bool)
    changes = flown[..., 1:] != flown[..., :-1]
    linked = flown != IDLE
    superframe, satellite, first = np.nonzero(linked & np.concatenate([edge, changes], axis=2))
    last = np.nonzero(linked & np.concatenate([changes, edge], axis=2))[2]
    partner = flown[superframe, satellite, first].astype(np.intp)
    return superframe, satellite, first, last - first + 1, partner


def user_links(flown: Flown) -> list[Pin]:
    """Return where each user link begins, in order of time."""
    satellites = flown.shape[1]
    superframe, satellite, first, _, partner = link_spans(np.where(flown < satellites, IDLE, flown))
    rows = np.column_stack([superframe, first, satellite, partner - satellites])
    return [Pin(*row) for row in sorted(rows.tolist())]
