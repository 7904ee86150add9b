"""Inputs that a runner makes itself."""

from pydantic import BaseModel

from islplan.config.model import Config
from islplan.messages.codec import channel_of, encode
from islplan.messages.envelope import Channel, Incoming
from islplan.messages.inbound import Tick


def tick(now_s: int) -> Incoming:
    return Incoming(Channel.CLOCK, encode(Tick(now=now_s)))


def configure(config: Config) -> Incoming:
    # Every default is written out, so that a later release with other defaults reads the same.
    return Incoming(Channel.CONFIG, config.model_dump_json().encode())


def as_input(message: BaseModel, origin: str = "") -> Incoming:
    """Return a message as if it had arrived on its shared topic."""
    return Incoming(channel_of(message), encode(message), origin)
