"""The stored form of postings and of their sums: JSON in Zstandard frames.

A block is a MessagePack list of frames, so that each worker of a rebuild can pack its own share.
"""

import threading
from collections.abc import Callable, Iterable
from operator import itemgetter
from typing import TypeVar

import msgspec
import zstandard

from ledger.errors import DamagedLedger
from ledger.postings import PostingRow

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
_encode = msgspec.json.Encoder().encode
_encode_sorted = msgspec.json.Encoder(order="sorted").encode
_decode_frames = msgspec.msgpack.Decoder(list[bytes]).decode
_decode_amounts = msgspec.json.Decoder(list[Amount]).decode
_decode_postings = msgspec.json.Decoder(list[PostingRow]).decode
_decode_totals = msgspec.json.Decoder(Totals).decode
_TOO_LARGE = (MemoryError, OverflowError)  # a garbled frame can claim any size
_UNREADABLE = (zstandard.ZstdError, msgspec.MsgspecError, TypeError, UnicodeError, *_TOO_LARGE)


def frame_of(postings: list[PostingRow]) -> bytes:
    return _codec.pack(_encode(postings))


def block_of(frames: Iterable[bytes]) -> bytes:
    return msgspec.msgpack.encode(list(frames))


def pack_totals(totals: Totals, *, ordered: bool = False) -> bytes:
    return _codec.pack(_encode_sorted(totals) if ordered else _encode(totals))


def _damaged(error: Exception) -> DamagedLedger:
    return DamagedLedger(f"derived data cannot be read ({error}); run verify, then rebuild")


def _joined(block: bytes, decode: Callable[[bytes], list[T]]) -> list[T]:
    rows: list[T] = []
    try:
        for frame in _decode_frames(block):
            rows += decode(_codec.unpack(frame))
    except _UNREADABLE as error:
        raise _damaged(error) from None
    return rows


def read_block(block: bytes) -> list[PostingRow]:
    """A block's postings, in the order in which they became known."""
    return sorted(_joined(block, _decode_postings), key=itemgetter(0))


def read_amounts(block: bytes) -> list[Amount]:
    """A block's amounts, in no particular order."""
    return _joined(block, _decode_amounts)


def read_totals(stored: bytes) -> Totals:
    try:
        return _decode_totals(_codec.unpack(stored))
    except _UNREADABLE as error:
        raise _damaged(error) from None
