"""All that is known of one object, and which of it wins at each time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from islplan.orbits.elements import SGP4_ERRORS, ElementSet
from islplan.orbits.frames import Frame, convert
from islplan.orbits.timescales import DAY_S, Floats, tai_to_utc, utc_to_tai
from islplan.orbits.tracks import TIME_SLACK_S, Track

# How long an object with nothing left to give is still known, so that plans can say why.
REMEMBERED_S = 90 * DAY_S

_NO_EPHEMERIS, _OUTSIDE, _GAP, _TOO_OLD, _TOO_NEW = range(
    len(SGP4_ERRORS) + 1, len(SGP4_ERRORS) + 6
)
_REASONS = {
    0: "",
    **SGP4_ERRORS,
    _NO_EPHEMERIS: "no ephemeris",
    _OUTSIDE: "outside the ephemeris's coverage",
    _GAP: "gap in the ephemeris",
    _TOO_OLD: "elements too old",
    _TOO_NEW: "elements dated too far ahead",
}


class Spent(NamedTuple):
    """What is left of a dropped track: enough to know a repeat, and to give a reason."""

    object_id: str
    cospar_id: str
    digest: str
    start_tai_s: float
    stop_tai_s: float


class Entry(NamedTuple):
    update: int
    """Counts up with each file received."""
    source: ElementSet | Track | Spent


@dataclass(frozen=True)
class Located:
    """Where an object is at each of some times."""

    positions_km: Floats
    """(T, 3), Earth-centred; NaN where unknown."""
    _causes: NDArray[np.uint8]

    def why_unknown(self, index: int) -> str:
        """Return why there is no position at a time, or "" if there is one."""
        return _REASONS[int(self._causes[index])]


def locate(entries: Sequence[Entry], times_s: Floats, max_age_s: float, frame: Frame) -> Located:
    """Return positions from the winning entry at each time. Entries are in order of arrival."""
    tai_s = utc_to_tai(times_s)
    entries = [*entries, *_bridges(entries)]
    winner = _winning_elements(entries, times_s, max_age_s)
    updates = np.array([entry.update for entry in entries] + [-1])
    for index, (update, source) in enumerate(entries):
        if isinstance(source, Track):
            inside = _covers(source, tai_s)
            winner[inside & (update >= updates[winner])] = index
    positions_km = np.full((len(times_s), 3), np.nan)
    causes = np.zeros(len(times_s), dtype=np.uint8)
    for index in np.unique(winner):
        won = winner == index
        if index < 0:
            causes[won] = _causes_of_no_data(entries, times_s[won])
        elif isinstance(chosen := entries[index].source, Track):
            positions_km[won] = chosen.positions_km(times_s[won], frame)
        elif isinstance(chosen, ElementSet):
            teme_km, causes[won] = chosen.propagate(times_s[won])
            positions_km[won] = convert(teme_km, times_s[won], Frame.TEME, frame)
    return Located(positions_km, causes)


def _covers(track: Track, tai_s: Floats) -> NDArray[np.bool_]:
    return (tai_s >= track.start_tai_s - TIME_SLACK_S) & (tai_s <= track.stop_tai_s + TIME_SLACK_S)


def _bridges(entries: Sequence[Entry]) -> Iterator[Entry]:
    """Yield tracks over the step between one SP3 file's last epoch and the next one's first."""
    stepped = [(source, update) for update, source in entries if isinstance(source, Track)]
    stepped = sorted((pair for pair in stepped if pair[0].step_s), key=lambda p: p[0].start_tai_s)
    for (earlier, one_update), (later, other_update) in pairwise(stepped):
        if bridge := earlier.bridge_to(later):
            yield Entry(min(one_update, other_update), bridge)


def _winning_elements(
    entries: Sequence[Entry], times_s: Floats, max_age_s: float
) -> NDArray[np.intp]:
    """Return for each time the index of the element set to use, or -1.

    The candidates are the sets with the epochs on either side of the time. The later one wins if
    it arrived later or is no farther, so a set that arrives out of order displaces nothing better.
    """
    by_epoch = {
        source.epoch_s: (index, update)
        for index, (update, source) in enumerate(entries)
        if isinstance(source, ElementSet)
    }
    epochs_s = np.array([-np.inf, *sorted(by_epoch), np.inf])
    indices, updates = np.array([by_epoch.get(epoch_s, (-1, -1)) for epoch_s in epochs_s]).T
    after = np.searchsorted(epochs_s, times_s, side="right")
    before = after - 1
    age_s, lead_s = times_s - epochs_s[before], epochs_s[after] - times_s
    earlier = np.where(age_s <= max_age_s, indices[before], -1)
    later = np.where(lead_s <= max_age_s, indices[after], -1)
    prefer_later = (updates[after] > updates[before]) | (lead_s <= age_s)
    return np.where((later >= 0) & (prefer_later | (earlier < 0)), later, earlier)


def _causes_of_no_data(entries: Sequence[Entry], times_s: Floats) -> NDArray[np.uint8]:
    causes = np.full(len(times_s), _NO_EPHEMERIS, dtype=np.uint8)
    sampled = [source for _, source in entries if not isinstance(source, ElementSet)]
    epochs_s = [source.epoch_s for _, source in entries if isinstance(source, ElementSet)]
    if epochs_s:
        causes[:] = np.where(times_s > min(epochs_s), _TOO_OLD, _TOO_NEW)
    if sampled:
        tai_s = utc_to_tai(times_s)
        causes[causes != _TOO_OLD] = _OUTSIDE
        began = tai_s > min(source.start_tai_s for source in sampled)
        causes[began & (tai_s < max(source.stop_tai_s for source in sampled))] = _GAP
    return causes


def pruned(entries: tuple[Entry, ...], before_s: float, max_age_s: float) -> tuple[Entry, ...]:
    """Return one object's entries without what cannot give a position from `before_s` on."""
    sets = [entry for entry in entries if isinstance(entry.source, ElementSet)]
    epochs_s = [source.epoch_s for _, source in sets if isinstance(source, ElementSet)]
    current_s = max((epoch_s for epoch_s in epochs_s if epoch_s <= before_s), default=-np.inf)
    oldest_s = max(current_s, before_s - max_age_s - REMEMBERED_S)
    kept = [entry for entry, epoch_s in zip(sets, epochs_s, strict=True) if epoch_s >= oldest_s]
    if len(sets) < len(entries):
        kept += _pruned_tracks(entries, before_s)
        kept.sort(key=lambda entry: entry.update)
    return tuple(kept)


def _pruned_tracks(entries: tuple[Entry, ...], before_s: float) -> list[Entry]:
    sampled = [(update, source) for update, source in entries if not isinstance(source, ElementSet)]
    before_tai_s = float(utc_to_tai(before_s))
    ended_s = [source.stop_tai_s for _, source in sampled if source.stop_tai_s < before_tai_s]
    last_end_s = max(ended_s, default=-np.inf)
    kept = []
    newer: list[Track] = []
    for update, source in reversed(sampled):
        if isinstance(source, Track) and _still_serves(source, newer, before_tai_s):
            newer.append(source)
            kept.append(Entry(update, source))
        elif source.stop_tai_s >= last_end_s and (
            tai_to_utc(source.stop_tai_s) > before_s - REMEMBERED_S
        ):
            span = source.start_tai_s, source.stop_tai_s
            spent = Spent(source.object_id, source.cospar_id, source.digest, *span)
            kept.append(Entry(update, spent))
    return kept[::-1]


def _still_serves(track: Track, newer: list[Track], before_tai_s: float) -> bool:
    # One step past its end, an SP3 track may still be half of a bridge.
    start_s, stop_s = max(track.start_tai_s, before_tai_s), track.stop_tai_s + track.step_s
    if stop_s + TIME_SLACK_S < before_tai_s:
        return False
    return not any(other.start_tai_s <= start_s and stop_s <= other.stop_tai_s for other in newer)
