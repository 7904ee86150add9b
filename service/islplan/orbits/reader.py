"""Reading an ephemeris file of any supported format, recognised by its content."""

from dataclasses import dataclass

from islplan.inputs.compression import unpack
from islplan.inputs.errors import InputError
from islplan.inputs.text import decode_text
from islplan.orbits.elements import ElementSet
from islplan.orbits.formats.tle import read_tle
from islplan.orbits.tracks import Track

MAX_FILE_BYTES = 64 * 2**20
"""The limit on a file, both as it comes and once unpacked."""


@dataclass(frozen=True)
class EphemerisFile:
    format: str
    object_ids: tuple[str, ...]
    """Each object once, in the file's order."""
    warnings: tuple[str, ...]
    tracks: tuple[ElementSet | Track, ...]


def read_ephemeris(data: bytes, name: str) -> EphemerisFile:
    """Return a file's contents, or raise InputError. `name` is used only in messages."""
    text = decode_text(unpack(data, name, MAX_FILE_BYTES), name, mark_unreadable=True)
    tracks = tuple(read_tle(text, name))
    if not tracks:
        raise InputError(f"{name}: holds no ephemeris")
    return EphemerisFile("TLE", tuple(dict.fromkeys(t.object_id for t in tracks)), (), tracks)
