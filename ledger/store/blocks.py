"""The stored form of postings and of their sums: MessagePack in Zstandard frames.

A frame holds JSON instead if a number in it does not fit in 64 bits. A block is a list of frames,
so that each worker of a rebuild can pack its own share.
"""

import itertools
import threading
from collections.abc import Callable, Iterable, Iterator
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
_TOO_LARGE = (MemoryError, OverflowError)  # a garbled frame can claim any size
_UNREADABLE = (zstandard.ZstdError, msgspec.MsgspecError, TypeError, UnicodeError, *_TOO_LARGE)


def frame_of(value: list[PostingRow] | Totals, *, ordered: bool = False) -> bytes:
    try:
        encoded = msgspec.msgpack.encode(value, order="sorted" if ordered else None)
    except OverflowError:
        encoded = msgspec.json.encode(value)
    return _codec.pack(encoded)


def block_of(frames: Iterable[bytes]) -> bytes:
    return msgspec.msgpack.encode(list(frames))


def _damaged(error: Exception) -> DamagedLedger:
    return DamagedLedger(f"derived data cannot be read ({error}); run verify, then rebuild")


def _frame_reader(kind: type[T]) -> Callable[[bytes], T]:
    usual, wide = msgspec.msgpack.Decoder(kind).decode, msgspec.json.Decoder(kind).decode

    def read(frame: bytes) -> T:
        try:
            encoded = _codec.unpack(frame)
            return wide(encoded) if encoded.startswith((b"[", b"{")) else usual(encoded)
        except _UNREADABLE as error:
            raise _damaged(error) from None

    return read


read_totals = _frame_reader(Totals)
_read_postings, _read_amounts = _frame_reader(list[PostingRow]), _frame_reader(list[Amount])
_decode_frames = msgspec.msgpack.Decoder(list[bytes]).decode


def _joined(block: bytes, read: Callable[[bytes], list[T]]) -> Iterator[T]:
    try:
        frames = _decode_frames(block)
    except _UNREADABLE as error:
        raise _damaged(error) from None
    return itertools.chain.from_iterable(map(read, frames))


def read_block(block: bytes) -> list[PostingRow]:
    """A block's postings, in the order in which they became known."""
    return sorted(_joined(block, _read_postings), key=itemgetter(0))


def read_amounts(block: bytes) -> Iterator[Amount]:
    """A block's amounts, in no particular order."""
    return _joined(block, _read_amounts)
