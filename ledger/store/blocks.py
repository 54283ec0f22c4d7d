"""The stored form of postings and of their sums.

A block is a MessagePack list of Zstandard frames, so that each worker of a rebuild can pack its own
share. A frame holds postings as MessagePack, with text for an amount that does not fit in 64 bits.

A period's sums are a MessagePack pair: a frame of keys, one to a line, and a JSON list of amounts.
Most versions of a period have the same keys, which are then packed or read only once.
"""

import functools
import sys
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable
from operator import itemgetter
from typing import TypeVar

import msgspec
import zstandard

from ledger.errors import DamagedLedger
from ledger.postings import PostingRow, SharedTotals

Totals = dict[str, int]
T = TypeVar("T")


class Amount(msgspec.Struct, array_like=True, gc=False):
    """The start of a posting, which is all that a sum needs."""

    known_at: int
    day: int
    key: str
    cents: int


class _Codec(threading.local):
    """Zstandard's contexts are worth reusing, and two threads cannot share one."""

    def __init__(self) -> None:
        self.pack = zstandard.ZstdCompressor(level=1, write_checksum=True).compress
        self.unpack = zstandard.ZstdDecompressor().decompress


_codec = _Codec()
_TOO_LARGE = (MemoryError, OverflowError)  # a garbled frame can claim any size
_UNREADABLE = (zstandard.ZstdError, msgspec.MsgspecError, TypeError, ValueError, *_TOO_LARGE)
_decode_frames = msgspec.msgpack.Decoder(list[bytes]).decode
_decode_cents = msgspec.json.Decoder(list[int]).decode


def _damaged(error: Exception) -> DamagedLedger:
    return DamagedLedger(f"derived data cannot be read ({error}); run verify, then rebuild")


def frame_of(postings: list[PostingRow]) -> bytes:
    try:
        encoded = msgspec.msgpack.encode(postings)
    except OverflowError:
        encoded = msgspec.msgpack.encode([(*row[:3], str(row[3]), *row[4:]) for row in postings])
    return _codec.pack(encoded)


def block_of(frames: Iterable[bytes]) -> bytes:
    return msgspec.msgpack.encode(list(frames))


def _block_reader(decode: Callable[[bytes], Iterable[T]]) -> Callable[[bytes], list[T]]:
    def read(block: bytes) -> list[T]:
        rows: list[T] = []
        try:
            for encoded in map(_codec.unpack, _decode_frames(block)):
                rows += decode(encoded)
        except _UNREADABLE as error:
            raise _damaged(error) from None
        return rows

    return read


_decode_amounts = msgspec.msgpack.Decoder(list[Amount], strict=False).decode
_decode_raw = msgspec.msgpack.Decoder(list[msgspec.Raw]).decode
_read_amounts = _block_reader(_decode_amounts)
read_unordered = _block_reader(msgspec.msgpack.Decoder(list[PostingRow], strict=False).decode)
# Each posting's start, and the whole of it undecoded, which is quick to store again.
split_block = _block_reader(
    lambda frame: zip(_decode_amounts(frame), _decode_raw(frame), strict=True)
)


def yearly_sums(block: bytes, after: int, through: int, last_day: int) -> dict[int, Totals]:
    """Of the postings known in (after, through]."""
    years: dict[int, Totals] = defaultdict(dict)
    for amount in _read_amounts(block):
        if after < amount.known_at <= through and amount.day <= last_day:
            totals = years[amount.day // 10_000]
            totals[amount.key] = totals.get(amount.key, 0) + amount.cents
    return years


def joined(postings: list[msgspec.Raw]) -> bytes:
    return block_of([_codec.pack(msgspec.msgpack.encode(postings))])


def read_block(block: bytes) -> list[PostingRow]:
    """A block's postings, in the order in which they became known."""
    return sorted(read_unordered(block), key=itemgetter(0))


@functools.lru_cache(maxsize=64)
def _pack_keys(keys: tuple[str, ...]) -> bytes:
    return _codec.pack("\n".join(keys).encode())


@functools.lru_cache(maxsize=1024)
def _read_keys(frame: bytes) -> list[str]:
    lines = _codec.unpack(frame).decode()
    return list(map(sys.intern, lines.split("\n"))) if lines else []


def pack_totals(totals: Totals) -> bytes:
    return block_of([_pack_keys(tuple(totals)), msgspec.json.encode(list(totals.values()))])


def _pairs(stored: bytes) -> Iterable[tuple[str, int]]:
    try:
        frame, listed = _decode_frames(stored)
        keys, cents = _read_keys(frame), _decode_cents(listed)
        if len(cents) != len(keys):
            raise ValueError("its keys and amounts do not pair up")
    except _UNREADABLE as error:
        raise _damaged(error) from None
    return zip(keys, cents, strict=True)


def read_totals(stored: bytes) -> Totals:
    return dict(_pairs(stored))


@functools.lru_cache(maxsize=256)
def shared_totals(stored: bytes) -> SharedTotals:
    """As `read_totals`. A past year or month seldom changes, so most reports read the same one."""
    return SharedTotals(_pairs(stored))


def pack_record(record: object) -> bytes:
    return _codec.pack(msgspec.msgpack.encode(record))


def read_record(stored: bytes, decode: Callable[[bytes], T]) -> T:
    try:
        return decode(_codec.unpack(stored))
    except _UNREADABLE as error:
        raise _damaged(error) from None
