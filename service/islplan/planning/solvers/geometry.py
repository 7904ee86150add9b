"""Which pairs help PDOP most: a cheap estimate, for breaking ties."""

import numpy as np

from islplan.planning.solvers.problem import Bools, Floats

_UNIT = 1000


def geometry_gain(positions_km: Floats, visible: Bools) -> Floats:
    """Return (S, S), from 0 to 1: how fast a link lowers the squared PDOP of its two ends.

    With G the sum of u uᵀ over all directions u that a satellite sees, that rate is |G⁻¹ u|².
    Sums are of whole numbers, so that no processor rounds them in its own way.
    """
    whole_km = positions_km.astype(np.int64)
    offsets = whole_km[None, :] - whole_km[:, None]
    lengths = np.sqrt(np.maximum((offsets * offsets).sum(axis=2, keepdims=True), 1))
    directions = np.rint(offsets / lengths * _UNIT).astype(np.int64) * visible[:, :, None]
    normal = directions.transpose(0, 2, 1) @ directions // _UNIT + np.eye(3, dtype=np.int64)
    adjugate = np.cross(normal[:, [1, 2, 0]], normal[:, [2, 0, 1]])
    determinant = np.maximum((adjugate[:, 0] * normal[:, 0]).sum(axis=1), 1)
    x, y, z = ((directions @ adjugate) / determinant[:, None, None]).transpose(2, 0, 1)
    rate = x * x + y * y + z * z
    gain = rate + rate.T
    # Against the typical pair, so that one satellite with a poor view does not flatten the rest.
    typical = np.median(gain[visible]) if visible.any() else 0
    return np.asarray(gain / (gain + max(typical, 1e-9)))
