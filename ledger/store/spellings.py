"""Keeps each CUSIP under one spelling: the one that the ledger saw first.

Release 1.0.0 kept spellings apart. Where it left lots under two, each still names its own lots.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence

from msgspec.structs import replace

from ledger.events.base import EXCHANGES, SECURITY, Event
from ledger.events.corporate_actions import TwoSecurities
from ledger.securities import cusip_of, first_spelling, identity, usual_spellings
from ledger.store.log import Log

_FIELDS = ("security", "new_security")


class Spellings:
    """The stored spelling of each security that one batch or one question names."""

    def __init__(
        self, log: Log, position: int, is_held: Callable[[str], bool] = lambda _: False
    ) -> None:
        self._log, self._position, self._is_held = log, position, is_held
        self._stored: dict[str, str] = {}  # by the spelling sent
        self._others: dict[str, str] = {}  # those of them that differ
        self._new: dict[str, str] = {}  # by CUSIP, for those that the ledger did not have

    @functools.cached_property
    def _received(self) -> set[str]:
        """A security that came by an exchange may have lots, and yet no event of its own."""
        events = (event for _, event in self._log.stream(EXCHANGES, self._position))
        return {event.new_security for event in events if isinstance(event, TwoSecurities)}

    def _known(self, spellings: Iterable[str]) -> dict[str, bool]:
        """Whether each has had lots, for those that the log names at all."""
        streams = [SECURITY + each for each in spellings] if self._position else []
        found = self._log.have_lots(streams) if streams else {}
        return {stream.removeprefix(SECURITY): lots for stream, lots in found.items()}

    def _learn(self, securities: Sequence[str]) -> None:
        self._stored.update(zip(securities, securities, strict=True))
        unsure = itertools.filterfalse(self._is_held, securities)
        cusips = {sent: cusip for sent in unsure if (cusip := cusip_of(sent))}
        known = self._known(cusips)
        cusips = {sent: cusip for sent, cusip in cusips.items() if not known.get(sent)}
        if cusips and self._position:
            known |= self._known(each for nine in cusips.values() for each in usual_spellings(nine))
            known |= dict.fromkeys(self._received, True)
        for sent, cusip in cusips.items():
            found = (
                [each for each in (sent, *usual_spellings(cusip)) if each in known] if known else []
            )
            stored = max(found, key=known.__getitem__, default=None)
            stored = stored or self._new.setdefault(cusip, first_spelling(sent, cusip))
            if stored != sent:
                self._stored[sent] = self._others[sent] = stored

    def asked_for(self, security: str) -> str:
        """The spelling that a question means. One that the log has stays as it is."""
        if not cusip_of(security) or self._known([security]):
            return security
        self._learn([security])
        return self._stored[security]

    def respelt(self, chunk: Sequence[tuple[int, Event]]) -> Sequence[tuple[int, Event]]:
        """Numbered events, with each security as the ledger spells it."""
        named = [getattr(event, "security", None) for _, event in chunk]
        named += [event.new_security for _, event in chunk if isinstance(event, TwoSecurities)]
        self._learn([name for name in dict.fromkeys(named) if name and name not in self._stored])
        if not self._others:
            return chunk
        return [(row, self._respelt(event)) for row, event in chunk]

    def _respelt(self, event: Event) -> Event:
        spelt = {field: self._others.get(getattr(event, field, "")) for field in _FIELDS}
        changes = {field: spelling for field, spelling in spelt.items() if spelling}
        return replace(event, **changes) if changes else event


def spelt_as(stored: Event, sent: Event) -> Event:
    """An event that is sent again, with its CUSIPs spelt as they were stored."""
    for field in _FIELDS:
        was, now = getattr(stored, field, None), getattr(sent, field, None)
        if was != now and was and now and identity(was) == identity(now):
            sent = replace(sent, **{field: was})
    return sent
