"""Decoding fetched record batches (Kafka's format 2) as a read_committed reader.

aiokafka's consumer stops for good at a record that it cannot decode, such as one with a header
name that is not UTF-8, and unpacks a batch whatever its size. Anyone who may write an input
could stop the service that way, so the batches are decoded here.
"""

import mmap
import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import cramjam
from aiokafka.codec import snappy_decode
from aiokafka.record.util import calc_crc32c, decode_varint

from islplan.bus.transport import Partition, StoredRecord

MAX_UNPACKED_BYTES = 64 * 2**20
_ENOUGH_BYTES = 2 * 2**20
_RECORD_OVERHEAD_BYTES = 200
_MOST_HEADERS = 32  # We write 8, and an input needs none.

_LAYOUT = struct.Struct(">qiibIhiqqqhii")
_LENGTH_END = 12
_CHECKED_FROM = 21
_CODEC_BITS, _APPEND_TIME, _TRANSACTIONAL, _CONTROL = 0x07, 0x08, 0x10, 0x20
_SNAPPY = 2
_UNPACK_INTO = {
    1: cramjam.gzip.decompress_into,
    3: cramjam.lz4.decompress_into,
    4: cramjam.zstd.decompress_into,
}


class _Header(NamedTuple):
    base_offset: int
    length: int
    leader_epoch: int
    magic: int
    crc: int
    attributes: int
    last_offset_delta: int
    base_timestamp_ms: int
    max_timestamp_ms: int
    producer_id: int
    producer_epoch: int
    base_sequence: int
    record_count: int


def committed_records(
    partition: Partition, data: bytes, offset: int, aborted: Iterable[tuple[int, int]]
) -> tuple[list[StoredRecord], int]:
    """Return the committed records from `offset` on, and the offset to fetch next.

    `aborted` is the broker's list of aborted transactions: producer id and first offset.
    """
    upcoming = sorted(aborted, key=lambda transaction: -transaction[1])
    aborting: set[int] = set()
    records: list[StoredRecord] = []
    size = 0
    for header, batch in _whole_batches(data):
        end = header.base_offset + header.last_offset_delta + 1
        while upcoming and upcoming[-1][1] < end:
            aborting.add(upcoming.pop()[0])
        if header.attributes & _CONTROL:
            aborting.discard(header.producer_id)
        elif not (header.attributes & _TRANSACTIONAL and header.producer_id in aborting):
            for record in _decode_or_flag(partition, header, batch, offset):
                records.append(record)
                size += _size(record)
                # A damaged batch may have cost the most that one batch can.
                if size >= _ENOUGH_BYTES or record.damage:
                    return records, record.offset + 1
        offset = max(offset, end)
    return records, offset


def _size(record: StoredRecord) -> int:
    labels = (record.key or "", *record.headers, *record.headers.values())
    return len(record.value) + sum(map(len, labels)) + _RECORD_OVERHEAD_BYTES


def _whole_batches(data: bytes) -> Iterator[tuple[_Header, bytes]]:
    # The broker cuts its answer at a size, so the last batch may be incomplete.
    start = 0
    while start + _LAYOUT.size <= len(data):
        header = _Header._make(_LAYOUT.unpack_from(data, start))
        end = start + _LENGTH_END + header.length
        if not start < end <= len(data):
            return
        yield header, data[start:end]
        start = end


def _decode_or_flag(
    partition: Partition, header: _Header, batch: bytes, offset: int
) -> Iterator[StoredRecord]:
    last = header.base_offset + header.last_offset_delta
    try:
        yield from _decode(partition, header, batch, offset)
    except (ValueError, IndexError, cramjam.DecompressionError) as error:
        first = max(offset, header.base_offset)
        damage = f"the batch at offsets {first} to {last} cannot be decoded: {error}"
        yield StoredRecord(partition, last, header.max_timestamp_ms, batch, damage=damage)


def _decode(
    partition: Partition, header: _Header, batch: bytes, offset: int
) -> Iterator[StoredRecord]:
    if header.magic != 2 or calc_crc32c(batch[_CHECKED_FROM:]) != header.crc:
        raise ValueError("its checksum is wrong")
    body = _unpack(header.attributes & _CODEC_BITS, batch[_LAYOUT.size :])
    end = 0
    for _ in range(header.record_count):
        length, at = decode_varint(body, end)
        end = at + length
        timestamp_delta, at = decode_varint(body, at + 1)
        offset_delta, at = decode_varint(body, at)
        if header.base_offset + offset_delta < offset:
            continue
        key, at = _field(body, at)
        value, at = _field(body, at)
        yield StoredRecord(
            partition,
            header.base_offset + offset_delta,
            header.max_timestamp_ms
            if header.attributes & _APPEND_TIME
            else header.base_timestamp_ms + timestamp_delta,
            value or b"",
            None if key is None else key.decode(errors="replace"),
            _headers(body, at),
        )


def _unpack(codec: int, packed: bytes) -> bytearray:
    if codec == 0:
        return bytearray(packed)
    if codec == _SNAPPY:  # Snappy cannot expand more than about twentyfold.
        return bytearray(snappy_decode(packed))
    if codec not in _UNPACK_INTO:
        raise ValueError(f"unknown compression {codec}")
    with mmap.mmap(-1, MAX_UNPACKED_BYTES) as room:
        try:
            return bytearray(room[: _UNPACK_INTO[codec](packed, room)])
        except cramjam.DecompressionError:
            raise ValueError(f"it does not unpack within {MAX_UNPACKED_BYTES >> 20} MiB") from None


def _field(body: bytearray, at: int) -> tuple[bytes | None, int]:
    length, at = decode_varint(body, at)
    return (None, at) if length < 0 else (bytes(body[at : at + length]), at + length)


def _headers(body: bytearray, at: int) -> dict[str, str]:
    count, at = decode_varint(body, at)
    headers = {}
    for _ in range(min(count, _MOST_HEADERS)):
        name, at = _field(body, at)
        value, at = _field(body, at)
        headers[(name or b"").decode(errors="replace")] = (value or b"").decode(errors="replace")
    return headers
