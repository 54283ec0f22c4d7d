"""The two reserves of a view on one date. Every report takes them from here."""

import functools
from datetime import date

from ledger.errors import NotFound
from projections.avr.roll import AvrYear, roll_avr
from projections.imr.roll import Imr, Vintage, roll_imr
from projections.statement.standing import Standing
from service.view import View


def check_account(view: View, account: str | None) -> None:
    if account is not None and account not in view.facts.accounts:
        known = ", ".join(sorted(view.facts.accounts))
        raise NotFound(f"there is no account {account!r}; there is {known}", "account")


class Reserves:
    def __init__(self, view: View, as_of: date) -> None:
        self.view, self.as_of = view, as_of
        self.facts = view.facts
        self.sums = view.sums(as_of)

    def avr_years(self, account: str | None = None) -> list[AvrYear]:
        """Each year's page, through the as-of date."""
        check_account(self.view, account)
        return roll_avr(self.sums, self.facts, account)

    @functools.cached_property
    def avr(self) -> AvrYear:
        return self.avr_years()[-1]

    @functools.cached_property
    def imr(self) -> Imr:
        return roll_imr(self.sums, self.facts)

    @functools.cached_property
    def standing(self) -> Standing:
        return Standing(self.sums, self.facts, self.avr_years(), self.imr)

    def vintages(self, account: str, segment: str | None = None) -> list[Vintage]:
        check_account(self.view, account)
        return [
            vintage
            for vintage in self.imr.vintages
            if vintage.account == account and segment in (None, vintage.segment)
        ]
