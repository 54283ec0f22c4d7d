"""The events of a made-up life insurer, of any size. The same seed gives the same events."""

import heapq
import random
from collections.abc import Iterator
from datetime import date, timedelta

from examples.demo.portfolio import SEGMENTS, SEPARATE_ACCOUNT, Portfolio, money

OPENING = date(2022, 12, 31)
MIX = {"valuation": 52, "trade": 30, "paydown": 7, "rating_change": 4, "withdrawal": 6, "call": 1}
DEFAULTS_PER_LOT_YEAR = 0.0015
LATE_SHARE = 0.01  # of valuations, rating changes, withdrawals and sales that name a lot
CORRECTED_SHARE = 0.001  # of the same events: voided, and sent again
DAYS_LATE = (1, 2, 3, 5, 10, 20, 45, 90, 400)
_QUARTER_ENDS = ((3, 31), (6, 30), (9, 30), (12, 31))
_TREATY_DAY, _RUN_YEAR = date(2024, 9, 30), 2025


class Insurer:
    def __init__(
        self, events: int = 12_000, lots: int = 1_500, years: int = 3, seed: int = 1
    ) -> None:
        self.size, self.lots, self.years = events, lots, years
        self.last_day = date(OPENING.year + years, 12, 31)
        self._draw = random.Random(seed)
        self.portfolio = Portfolio(self._draw, OPENING, years)
        self._assets = lots * 1_450_000
        self._made = 0
        self._late: list[tuple[date, str, list[dict]]] = []

    def _event(self, day: date, fields: dict) -> dict:
        self._made += 1
        return {"id": f"ev-{self._made:08d}", "date": day.isoformat(), **fields}

    def _opening(self) -> Iterator[dict]:
        def part(share: float) -> str:
            return money(share * self._assets)

        avr = {
            "bond_preferred": part(0.0042), "mortgage": part(0.0003), "common_stock": part(0.0045),
            "real_estate_other": part(0.00025),
        }  # fmt: skip
        yield {"type": "opening_balances", "avr": avr}
        for segment, weight in SEGMENTS.items():
            imr = {str(2023 + t): part(weight / 100 * 0.0007 * 0.86**t) for t in range(25)}
            yield {"type": "opening_balances", "segment": segment, "imr": imr}
        yield {"type": "election", "tax_rate": "0.21", "imr_method": "grouped", "beta": "1.05"}
        yield {
            "type": "account",
            "account": SEPARATE_ACCOUNT,
            "basis": "book",
            "insulated": True,
            "avr": True,
        }
        yield self._capital(OPENING)
        for _ in range(self.lots):
            yield self.portfolio.purchase(OPENING)

    def _capital(self, day: date) -> dict:
        capital = self._assets * (0.082 + 0.000_006 * (day - OPENING).days)
        return {
            "type": "capital",
            "capital_and_surplus": money(capital),
            "net_deferred_tax_assets": money(0.09 * capital),
            "total_adjusted_capital": money(1.12 * capital),
            "authorized_control_level": money(0.13 * capital),
            "filed": (day + timedelta(45)).isoformat(),
        }

    def _scheduled(self, day: date) -> Iterator[dict]:
        if (day.month, day.day) == (1, 1):
            yield {"type": "withdrawable_reserve", "amount": money(0.45 * self._assets)}
        if (day.month, day.day) in _QUARTER_ENDS:
            yield self._capital(day)
        if day == _TREATY_DAY:
            yield {
                "type": "reinsurance", "direction": "ceded", "segment": "pension", "share": "0.5",
                "liabilities": money(0.035 * self._assets),
                "general_account_liabilities": money(0.88 * self._assets),
                "market_values": self.portfolio.market_values("pension", day),
            }  # fmt: skip
        yield from self.portfolio.maturities(day)
        days = max(1, round(365 / (DEFAULTS_PER_LOT_YEAR * self.lots)))
        if (day - OPENING).days % days == days // 2:
            yield from self.portfolio.default(day)

    def _withdrawal(self, day: date) -> dict:
        """About 7% of the reserve a year, but 13% in the year of the run."""
        yearly = (0.13 if day.year == _RUN_YEAR else 0.07) * 0.45 * self._assets
        count = (self.size - self.lots) * MIX["withdrawal"] / 100 / self.years
        amount = yearly / max(1, count) * self._draw.uniform(0.6, 1.4)
        return {"type": "withdrawal", "amount": money(amount), "segment": "annuity"}

    def _business(self, day: date) -> dict | None:
        kind = self._draw.choices(list(MIX), MIX.values())[0]
        if kind == "withdrawal":
            return self._withdrawal(day)
        if kind == "trade":
            kind = "purchase" if len(self.portfolio.lots) <= self.lots else "sale"
        return getattr(self.portfolio, kind)(day)

    def _sent(self, event: dict, day: date, is_last: bool) -> Iterator[dict]:
        """Most events are sent on their day. A few come late, and a few are corrected."""
        can_wait = event["type"] in ("valuation", "rating_change", "withdrawal")
        can_wait |= event["type"] == "sale" and "lot" in event
        roll = self._draw.random() if can_wait and is_last else 1
        if roll >= LATE_SHARE:
            yield event
        if roll < LATE_SHARE + CORRECTED_SHARE:
            later = [event]
            if roll >= LATE_SHARE:
                void = {
                    "type": "void",
                    "target": event["id"],
                    "reason": "restated by the custodian",
                }
                again = self._event(day, {name: event[name] for name in list(event)[2:]})
                if "consideration" in again:
                    again["consideration"] = money(float(again["consideration"]) + 12.5)
                later = [self._event(day, void), again]
            due = min(day + timedelta(self._draw.choice(DAYS_LATE)), self.last_day)
            # The treaty needs a value for every lot that the ledger then holds.
            heapq.heappush(
                self._late,
                (min(due, _TREATY_DAY) if day < _TREATY_DAY else due, event["id"], later),
            )

    def events(self) -> Iterator[dict]:
        """About `events` events, in the order in which they are sent."""
        yield from (self._event(OPENING, fields) for fields in self._opening())
        opened, days = self._made, (self.last_day - OPENING).days
        for number in range(1, days + 1):
            day = OPENING + timedelta(number)
            while self._late and self._late[0][0] <= day:
                yield from heapq.heappop(self._late)[2]
            yield from (self._event(day, fields) for fields in self._scheduled(day))
            due = opened + (self.size - opened) * number // days
            today = []
            while self._made < due and (day.weekday() < 5 or number == days):
                if fields := self._business(day):
                    today.append(self._event(day, fields))
            # A late event takes effect after the others of its day, so it has to be the last.
            last = {event.get("security", event["id"]): event for event in today}
            for event in today:
                yield from self._sent(event, day, last[event.get("security", event["id"])] is event)
        for _, _, later in sorted(self._late):
            yield from later
