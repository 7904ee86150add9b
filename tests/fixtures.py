"""Generated ephemerides for every test tier."""

import math
from typing import NamedTuple

from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

from islplan.inputs.times import parse_time

EPOCH = "2021-12-31T00:00:00Z"
GEO_USER = "36287"

# BeiDou-3's catalogue numbers. The orbits given to them here are ideal, not the real ones.
MEO_PLANES = (
    (43001, 43002, 43207, 43208, 43622, 43623, 44864, 44865),
    (43581, 43582, 43602, 43603, 43706, 43707, 44542, 44543),
    (43107, 43108, 43245, 43246, 43647, 43648, 44793, 44794),
)
IGSO = (44204, 44337, 44709)
GEO_LONGITUDES_DEG = {45344: 80.0, 45807: 110.5, 43683: 140.0, int(GEO_USER): 144.5}
_SIDEREAL_REV_DAY = 1.0027379
_GREENWICH_AT_EPOCH_DEG = 99.645


class Elements(NamedTuple):
    number: int
    mean_motion_rev_day: float = 1.86232
    inclination_deg: float = 55.0
    node_deg: float = 0.0
    mean_anomaly_deg: float = 0.0
    eccentricity: float = 0.0005
    perigee_deg: float = 0.0
    bstar: float = 0.0
    cospar: str = ""
    """As a TLE writes it: 98067A."""


def tle_text(objects, epoch=EPOCH):
    """Return a 3LE file of `Elements` at an epoch, given as ISO text or Unix seconds."""
    epoch_s = parse_time(epoch) if isinstance(epoch, str) else epoch
    lines = []
    for each in objects:
        model = Satrec()
        model.sgp4init(
            WGS72, "i", each.number, epoch_s / 86400 + 7306, each.bstar, 0.0, 0.0,
            each.eccentricity, math.radians(each.perigee_deg % 360),
            math.radians(each.inclination_deg), math.radians(each.mean_anomaly_deg % 360),
            each.mean_motion_rev_day * math.tau / 1440, math.radians(each.node_deg % 360),
        )  # fmt: skip
        model.intldesg = each.cospar
        lines += [f"TEST SATELLITE {each.number}", *export_tle(model)]
    return "\n".join(lines) + "\n"


def beidou3_like_elements():
    """Return a Walker 24/3/1, three IGSO and three GEO satellites, and the GEO user."""
    meo = [
        Elements(number, node_deg=120 * plane, mean_anomaly_deg=45 * place + 15 * plane)
        for plane, numbers in enumerate(MEO_PLANES)
        for place, number in enumerate(numbers)
    ]
    crossing_deg = _GREENWICH_AT_EPOCH_DEG + 118
    igso = [
        Elements(number, _SIDEREAL_REV_DAY, 55.0, crossing_deg + 120 * place, -120 * place)
        for place, number in enumerate(IGSO)
    ]
    geo = [
        Elements(number, _SIDEREAL_REV_DAY, 1.0, 0.0, _GREENWICH_AT_EPOCH_DEG + longitude_deg)
        for number, longitude_deg in GEO_LONGITUDES_DEG.items()
    ]
    return meo + igso + geo


def beidou3_like_tle():
    """Return a 3LE file that the `beidou3` preset can plan from, around 2022-01-01."""
    return tle_text(beidou3_like_elements())
