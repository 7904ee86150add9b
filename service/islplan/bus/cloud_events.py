"""CloudEvents: binary mode on what we publish, structured mode accepted on what we read."""

import json
from base64 import b64decode

from islplan.inputs.errors import InputError
from islplan.messages.codec import read_object
from islplan.messages.envelope import Outgoing

_TYPE_PREFIX, _TYPE_SUFFIX = "islplan.", ".v1"


def headers(output: Outgoing, prefix: str) -> dict[str, str]:
    return {
        "ce_specversion": "1.0",
        "ce_id": output.id,
        "ce_type": f"{_TYPE_PREFIX}{output.type}{_TYPE_SUFFIX}",
        "ce_source": f"/{prefix.rstrip('.')}",
        "content-type": "application/json",
    }


def message_type(event_type: str) -> str:
    """Return the `type` field that an event's type stands for, or "" if it is not one of ours."""
    if not (event_type.startswith(_TYPE_PREFIX) and event_type.endswith(_TYPE_SUFFIX)):
        return ""
    return event_type.removeprefix(_TYPE_PREFIX).removesuffix(_TYPE_SUFFIX)


def unwrap(value: bytes) -> bytes:
    """Return the message inside a structured event, and anything else as it is.

    The event's id and type stand in for the message's, where the message has none.
    """
    if b'"specversion"' not in value:
        return value
    try:
        event = read_object(value)
        message = _data(event) if "specversion" in event else None
    except (InputError, ValueError):
        return value  # The core names the fault.
    if not isinstance(message, dict):
        return value
    if isinstance(event.get("id"), str):
        message.setdefault("id", event["id"])
    if kind := message_type(str(event.get("type"))):
        message.setdefault("type", kind)
    text = json.dumps(message, ensure_ascii=False, separators=(",", ":"))
    return text.encode(errors="backslashreplace")


def _data(event: dict[str, object]) -> object:
    if isinstance(packed := event.get("data_base64"), str):
        return read_object(b64decode(packed, validate=True))
    data = event.get("data")
    return read_object(data.encode()) if isinstance(data, str) else data
