"""Helpers for the tests of the bus."""

from islplan.bus.reading import read_span, span_of
from islplan.bus.transport import Partition, TopicSpec

DEADLINE_S = 180


async def new_topic(transport, settings, name="topic"):
    await transport.create_topics([TopicSpec(settings.prefix + name)])
    return Partition(settings.prefix + name)


async def records(transport, partition):
    span = await span_of(transport, partition)
    return [record async for record in read_span(transport, partition, *span)]


async def values(transport, partition):
    return [record.value for record in await records(transport, partition)]
