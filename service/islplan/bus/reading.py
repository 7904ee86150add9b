"""Reading a stretch of one partition."""

from collections.abc import AsyncIterator

from islplan.bus.transport import Partition, Span, StoredRecord, Transport

POLL_S = 0.25


async def span_of(transport: Transport, partition: Partition) -> Span:
    return (await transport.spans([partition]))[partition]


async def read_span(
    transport: Transport, partition: Partition, first: int, end: int
) -> AsyncIterator[StoredRecord]:
    """Yield the committed records from `first` up to `end`, waiting out open transactions."""
    offset = first
    while offset < end:
        fetched = (await transport.fetch({partition: offset}, POLL_S))[partition]
        for record in fetched.records:
            if record.offset < end:
                yield record
        offset = fetched.next_offset
