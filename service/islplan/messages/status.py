"""Messages on the status and dead-letter topics."""

from typing import Literal

from islplan.messages.fields import Instant, Outbound

Phase = Literal["solving", "offered", "final", "amended", "failed"]
ReceiptCode = Literal[
    "ok",
    "repeated",
    "unreadable",
    "invalid",
    "over-limit",
    "forbidden",
    "id-reused",
    "unknown-user",
    "unknown-node",
    "unknown-offer",
    "unknown-contact",
    "unknown-equipment",
    "late",
    "contradictory",
    "already-planned",
    "no-ephemeris",
    "internal-error",
]
AlertCode = Literal[
    "frozen-breach",
    "replan-failed",
    "unplanned-gap",
    "schedule-held",
    "upload-expired",
    "request-dropped",
]


class Receipt(Outbound):
    """The one answer to an input."""

    type: Literal["receipt"] = "receipt"
    input_id: str | None = None
    """The input's `id`, if it had one."""
    origin: str
    """The input's topic, partition and offset."""
    outcome: Literal["applied", "repeated", "refused"]
    """Only `applied` changes anything."""
    code: ReceiptCode
    text: str
    warnings: tuple[str, ...] = ()


class WindowStatus(Outbound):
    """A window's progress, sent at each change of phase and during solving."""

    type: Literal["window"] = "window"
    window: str
    start: Instant
    end: Instant
    phase: Phase
    states: int
    solved: int
    version: int
    """Of the newest manifest; 0 before the first."""
    deadline: Instant | None = None
    """The earliest among the open offers."""
    text: str


class Retirement(Outbound):
    """A flown window has left the service's memory. Its plan can no longer be amended."""

    type: Literal["retired"] = "retired"
    window: str
    forgotten_before: Instant
    """Ephemerides and outages that matter only before this time have left with it."""


class Alert(Outbound):
    """Something that needs an operator."""

    type: Literal["alert"] = "alert"
    code: AlertCode
    at: Instant
    window: str | None = None
    states: tuple[Instant, ...] = ()
    text: str


class DeadLetter(Outbound):
    """An input that could not be read."""

    type: Literal["dead-letter"] = "dead-letter"
    origin: str
    cause: str
    size_bytes: int
    base64: str
    """The input's bytes. If `truncated`, only their beginning: the rest is still at `origin`."""
    truncated: bool
