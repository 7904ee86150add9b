"""Membership of a Kafka consumer group."""

import time
from collections.abc import Sequence
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import CommitFailedError, IllegalStateError

from islplan.bus.kafka.connection import Connection, stop_quietly
from islplan.bus.transport import BusError, Partition, StoredRecord

_SHORTEST_SESSION_S = 6  # What brokers allow by default.


class GroupMember:
    def __init__(self, connection: Connection, group: str, topic: str, lease_s: float) -> None:
        self._connection = connection
        self._look_every_s = connection.timeout_s
        self._heard_at = time.monotonic()
        self._behind: set[tuple[TopicPartition, int]] = set()
        session_ms = int(1000 * max(lease_s, _SHORTEST_SESSION_S))
        self._consumer = AIOKafkaConsumer(
            topic,
            **connection.options | {"retry_backoff_ms": 100},
            group_id=group,
            isolation_level="read_committed",
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=session_ms // 6,
            fetch_max_wait_ms=200,
        )

    async def start(self) -> None:
        async with self._connection.guard("joining the workers' group"):
            await self._consumer.start()

    async def poll(self, limit: int, wait_s: float) -> list[StoredRecord]:
        # A member that stops polling is evicted, so a busy one polls for a partition that no
        # topic has. Unlike a pause, this keeps what was fetched and survives a rebalance.
        only = () if limit else (TopicPartition("", 0),)
        async with self._connection.guard("reading jobs"):
            found = await self._consumer.getmany(
                *only, timeout_ms=1000 * wait_s, max_records=limit or None
            )
            if found or not limit:
                self._heard_at, self._behind = time.monotonic(), set()
            elif time.monotonic() - self._heard_at > self._look_every_s:
                await self._check_silence()
        return [
            StoredRecord(Partition(*partition), job.offset, job.timestamp, job.value or b"")
            for partition, jobs in found.items()
            for job in jobs
        ]

    async def acknowledge(self, records: Sequence[StoredRecord]) -> None:
        offsets = {TopicPartition(*record.partition): record.offset + 1 for record in records}
        ours = {part: offsets[part] for part in offsets.keys() & self._consumer.assignment()}
        async with self._connection.guard("acknowledging jobs"):
            # After a rebalance the new owner repeats these jobs, which is harmless.
            with suppress(CommitFailedError, IllegalStateError):
                if ours:
                    await self._consumer.commit(ours)

    async def _check_silence(self) -> None:
        """Fail if a partition had unread records at two looks: aiokafka can stall unseen."""
        behind = set()
        with suppress(IllegalStateError):  # A rebalance took a partition meanwhile.
            ends = await self._consumer.end_offsets(list(self._consumer.assignment()))
            for partition, end in ends.items():
                if (position := await self._consumer.position(partition)) < end:
                    behind.add((partition, position))
        if behind & self._behind:
            raise BusError("reading jobs: the consumer is silent though jobs are waiting")
        self._heard_at, self._behind = time.monotonic(), behind

    async def stop(self) -> None:
        await stop_quietly(self._consumer.stop())
