"""Requests from a file: JSON, JSON Lines, or a table as a spreadsheet saves it."""

import re
import unicodedata
from collections.abc import Iterator, Mapping

from pydantic import ValidationError

from islplan.inputs.compression import unpack
from islplan.inputs.errors import InputError, explain
from islplan.inputs.records import (
    find_header,
    find_json,
    json_records,
    table_records,
    without_exponent,
)
from islplan.inputs.text import decode_text, filled_lines, quoted
from islplan.messages.inbound import Request

MAX_REQUEST_FILE_BYTES = 8 * 2**20

_COUNTS = ("interval_states", "duration_slots", "count", "terminals")
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_NODE_SEPARATOR = re.compile(r"[,;|\n]")
_WHOLE_NUMBER = re.compile(r"[-+]?[0-9]+([.,]0+)?")
_GROUPED_DIGITS = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+")
# Names such as "ISS (ZARYA)" hold spaces, so spaces separate only words that look like ids.
_ID_WORD = re.compile(r"[A-Za-z]{0,4}\d+|DRO", re.IGNORECASE)


def read_requests(data: bytes, name: str) -> list[Request]:
    """Return every request in a file, or raise InputError with the line and the cause."""
    text = decode_text(unpack(data, name, MAX_REQUEST_FILE_BYTES), name)
    requests = []
    lines: dict[str, int] = {}
    for line, record in _records(text, name):
        try:
            request = Request.model_validate(_tidied(record))
        except ValidationError as error:
            raise InputError(f"{name}, line {line}: {explain(error)}") from None
        except InputError as error:
            raise InputError(f"{name}, line {line}: {error}") from None
        if request.user in lines:
            raise InputError(
                f"{name}, line {line}: user {quoted(request.user)} already has a request, on line "
                f"{lines[request.user]}; list all its nodes in one request, or use another name"
            )
        lines[request.user] = line
        requests.append(request)
    return requests


def _records(text: str, name: str) -> Iterator[tuple[int, Mapping[str, object]]]:
    header, start = find_header(text, name, Request.model_fields), find_json(text)
    if header and (start is None or text.count("\n", 0, start) >= header.line):
        return table_records(text, name, header)
    if start is not None:
        return json_records(text, name, start)
    for line, first in filled_lines(text, name):
        raise InputError(
            f"{name}, line {line}: expected JSON, or a heading row such as "
            f"user,nodes,interval_states,duration_slots,count,terminals; found {quoted(first)}"
        )
    raise InputError(f"{name}: the file is empty")


def _tidied(record: Mapping[str, object]) -> dict[str, object]:
    fields = {key: value for key, value in record.items() if key not in _REMARKS}
    if isinstance(nodes := fields.get("nodes"), str | int):
        fields["nodes"] = _nodes(nodes) if isinstance(nodes, str) else [nodes]
    if isinstance(user := fields.get("user"), str):
        fields["user"] = unicodedata.normalize("NFC", user)
    for key in (*_COUNTS, "cone_deg"):
        if isinstance(number := fields.get(key), str):
            fields[key] = (_count(key, number) if key in _COUNTS else number).replace(",", ".")
    return fields


def _count(key: str, cell: str) -> str:
    _refuse_grouped_digits(key, cell, "write the number without the separator")
    digits = without_exponent(cell.strip())
    if not _WHOLE_NUMBER.fullmatch(digits):
        raise InputError(f"{key}: {quoted(cell)} is not a whole number")
    return digits


def _nodes(cell: str) -> list[str]:
    _refuse_grouped_digits("nodes", cell, "drop the separator, or put ; between two nodes")
    if cell.startswith("[") and cell.endswith("]"):
        cell = cell[1:-1]
    # A spreadsheet may show a catalogue number as 44231.0 or 44231,00.
    cell = re.sub(r"^(\d+),0+$", r"\1", cell)
    nodes = []
    for part in _NODE_SEPARATOR.split(cell):
        node = re.sub(r"^(\d+)\.0+$", r"\1", part.strip().strip("\"'"))
        words = node.split()
        nodes += words if all(map(_ID_WORD.fullmatch, words)) else [node]
    return nodes


def _refuse_grouped_digits(key: str, cell: str, fix: str) -> None:
    if _GROUPED_DIGITS.fullmatch(cell):
        raise InputError(f"{key}: {quoted(cell)} is ambiguous; {fix}")
