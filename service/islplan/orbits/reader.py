"""Reading an ephemeris file of any supported format, recognised by its content."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

from islplan.inputs.compression import unpack
from islplan.inputs.errors import InputError
from islplan.inputs.records import find_header, find_json, json_records, table_records
from islplan.inputs.text import decode_text, filled_lines, quoted
from islplan.orbits.elements import ElementSet
from islplan.orbits.formats import oem, omm, sp3, tle
from islplan.orbits.formats.ccsds import xml_fields
from islplan.orbits.identifiers import canonical_id
from islplan.orbits.quality import vetted
from islplan.orbits.tracks import MAX_TRACKS_PER_FILE, Track

MAX_FILE_BYTES = 64 * 2**20
"""The limit on a file, both as it comes and once unpacked."""
MAX_ELEMENT_SETS_PER_FILE = 200_000

_HEAD_LENGTH = 16_384
# TLEs at the top of another format's file must not pass for title lines.
_FIRST_TLE_LENGTH = 160
_MOST_WARNINGS = 20
_FORMATS = "TLE, OMM, OEM or SP3"
_OMM_HEADINGS = [key.lower() for key in omm.REQUIRED_KEYS]
_LINE_START = r"^[^\S\n]*"
_FLAGS = re.MULTILINE | re.IGNORECASE
_KVN = re.compile(_LINE_START + r"CCSDS_(\w{3})_VERS\b", _FLAGS)
_SP3 = re.compile(_LINE_START + sp3.FIRST_LINE, _FLAGS)
_TLE = re.compile(_LINE_START + tle.ELEMENT_LINE.pattern, _FLAGS)
_XML = re.compile(_LINE_START + r"(<(?:\?xml|!|(?:\w+:)?(?:ndm|o[emp]m|html)\b|.*xmlns))", _FLAGS)
_XML_MESSAGE = re.compile(r"<(?:\w+:)?(oem|omm|opm|ocm|aem|apm|tdm|cdm|html|item)[\s>]", _FLAGS)

_Source = TypeVar("_Source", ElementSet, Track)


@dataclass(frozen=True)
class EphemerisFile:
    format: str
    """TLE, SP3, or OMM or OEM with its syntax, such as "OEM XML"."""
    object_ids: tuple[str, ...]
    """Each object once, in the file's order."""
    warnings: tuple[str, ...]
    tracks: tuple[ElementSet | Track, ...]


def read_ephemeris(data: bytes, name: str) -> EphemerisFile:
    """Return a file's contents, or raise InputError. `name` is used only in errors."""
    text = decode_text(unpack(data, name, MAX_FILE_BYTES), name, mark_unreadable=True)
    text = text.replace("\xa0", " ")  # as copied from a web page
    warnings: list[str] = []
    sources: tuple[ElementSet | Track, ...]
    if sampled := _sampled_format(text, name, warnings):
        label, tracks = sampled
        sources = tuple(vetted(_all(tracks, MAX_TRACKS_PER_FILE, "segments", name), warnings))
    else:
        label, sets = _element_format(text, name)
        sources = tuple(_all(sets, MAX_ELEMENT_SETS_PER_FILE, "element sets", name))
    if label != "TLE" and _TLE.search(text, 0, _FIRST_TLE_LENGTH):
        raise InputError(f"{name}: holds both TLE and {label}; give each in a file of its own")
    if not sources:
        raise InputError(f"{name}: this {label} file holds no usable orbit")
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [f"and {len(warnings) - _MOST_WARNINGS} more warnings"]
    ids = {canonical_id(source.object_id): source.object_id for source in sources}
    return EphemerisFile(label, tuple(ids.values()), tuple(warnings), sources)


def _all(sources: Iterator[_Source], limit: int, what: str, name: str) -> list[_Source]:
    found = list(islice(sources, limit + 1))
    if len(found) > limit:
        raise InputError(f"{name}: more than the limit of {limit:,} {what} in one file")
    return found


def _sampled_format(
    text: str, name: str, warnings: list[str]
) -> tuple[str, Iterator[Track]] | None:
    match _ccsds_message(text, name):
        case ("OEM", "KVN", start):
            return "OEM KVN", oem.read_oem_kvn(text, name, start)
        case ("OEM", "XML", start):
            return "OEM XML", oem.read_oem_xml(text, name, start)
        case None if first := _SP3.search(text, 0, _HEAD_LENGTH):
            return "SP3", sp3.read_sp3(text, name, first.start(), warnings)
    return None


def _element_format(text: str, name: str) -> tuple[str, Iterator[ElementSet]]:
    match _ccsds_message(text, name):
        case ("OMM", "KVN", start):
            return "OMM KVN", omm.read_omm_kvn(text, name, start)
        case ("OMM" | "ITEM", "XML", start):
            return "OMM XML", omm.read_omm_xml(text, name, start)
        case ("HTML", _, _):
            raise InputError(f"{name}: this is a web page, not a {_FORMATS} file")
        case (kind, _, _):
            raise InputError(f"{name}: a CCSDS {kind} message is not supported, only OEM and OMM")
    if (json_start := find_json(text)) is not None:
        return "OMM JSON", omm.read_omm_records(json_records(text, name, json_start), name)
    if header := find_header(text, name, _OMM_HEADINGS):
        return "OMM CSV", omm.read_omm_records(table_records(text, name, header), name)
    if _TLE.search(text, 0, _HEAD_LENGTH):
        return "TLE", tle.read_tle(text, name)
    for number, line in filled_lines(text[:_HEAD_LENGTH], name):
        raise InputError(f"{name}, line {number}: not a {_FORMATS} file; it begins {quoted(line)}")
    raise InputError(f"{name}: the file is empty")


def _ccsds_message(text: str, name: str) -> tuple[str, str, int] | None:
    """Return the kind of message, its syntax, and where it starts after any title lines."""
    kvn, xml = _KVN.search(text, 0, _HEAD_LENGTH), _XML.search(text, 0, _HEAD_LENGTH)
    if kvn and not (xml and xml.start() < kvn.start()):
        return kvn[1].upper(), "KVN", kvn.start()
    if not xml:
        return None
    if message := _XML_MESSAGE.search(text, xml.start(), _HEAD_LENGTH):
        return message[1].upper(), "XML", xml.start(1)
    # Parsing a little names the better cause, if it is broken or declares entities.
    next(xml_fields(text, name, xml.start(1)), None)
    raise InputError(f"{name}: this XML is neither an OEM nor an OMM")
