"""Writing to Kafka, in transactions and outside them."""

import asyncio
from collections.abc import Sequence

from aiokafka import AIOKafkaProducer

from islplan.bus.kafka.connection import Connection, stop_quietly
from islplan.bus.transport import BusError, Record

_BATCH_BYTES = 256 * 1024
_LONGEST_TRANSACTION_S = 900  # What brokers allow by default.


class Producer:
    """Of no use after an error: the outcome is unknown, and its sequence numbers may be wrong."""

    def __init__(self, connection: Connection, transactional_id: str | None = None) -> None:
        self._connection = connection
        self._failed = False
        self._producer = AIOKafkaProducer(
            **connection.options,
            enable_idempotence=True,
            transactional_id=transactional_id,
            transaction_timeout_ms=int(
                1000 * min(4 * connection.timeout_s, _LONGEST_TRANSACTION_S)
            ),
            max_batch_size=_BATCH_BYTES,
            compression_type="lz4",
        )

    async def start(self) -> None:
        async with self._connection.guard("starting a producer"):
            await self._producer.start()

    async def commit(self, records: Sequence[Record]) -> list[int]:
        if self._failed:
            raise BusError("this writer failed earlier")
        self._failed = True
        async with self._connection.guard("beginning a transaction"):
            await self._producer.begin_transaction()
        # aiokafka commits even after a refused send, so every send is confirmed first.
        offsets = await self.send(records[:-1])
        # The last record completes the journal batch. Should a stray commit cut the transaction
        # short (before KIP-890 one can), the journal never vouches for an output that is missing.
        offsets += await self.send(records[-1:])
        async with self._connection.guard("committing a transaction"):
            await self._producer.commit_transaction()
        self._failed = False
        return offsets

    async def send(self, records: Sequence[Record]) -> list[int]:
        loop = asyncio.get_running_loop()
        deliveries = []
        async with self._connection.guard("writing") as deadline:
            renewed_at = loop.time()
            for record in records:
                delivery = await self._producer.send(
                    record.topic,
                    record.value,
                    key=None if record.key is None else record.key.encode(),
                    partition=record.partition,
                    headers=[(name, value.encode()) for name, value in record.headers.items()],
                )
                delivery.add_done_callback(_mark_seen)
                deliveries.append(delivery)
                # A week's plan may take long to send; only a stall is a failure.
                if loop.time() - renewed_at > 1 and not deadline.expired():
                    renewed_at = loop.time()
                    deadline.reschedule(renewed_at + self._connection.timeout_s)
            offsets = [(await delivery).offset for delivery in deliveries]
        if any(offset < 0 for offset in offsets):
            raise BusError("writing: the broker did not say where a resent record went")
        return offsets

    async def stop(self) -> None:
        # Closing the sockets first keeps a failed transaction's records from being flushed.
        await stop_quietly(self._producer.client.close())
        await stop_quietly(self._producer.stop())
        await stop_quietly(self._producer.client.close())


def _mark_seen(delivery: asyncio.Future[object]) -> None:
    # The first failure is raised; asyncio would log each of the others.
    if not delivery.cancelled():
        delivery.exception()
