"""Over seeded random companies: no IMR is left behind by a treaty, and no gain is lost."""

import random
from collections import Counter
from decimal import ROUND_HALF_UP, Decimal

import pytest

from tests.books import Books, buy, event, opening, rate, sell, value
from tests.outcomes import realized, releases, summary

SEEDS = range(20)
YEAR_ENDS = ("2023-12-31", "2024-12-31", "2025-12-31")
KINDS = (
    {"designation": "1.C"},
    {"designation": "2.B", "calls": [{"date": "2027-03-15", "price": 101}]},
    {"designation": "3.A", "puts": [{"date": "2026-09-15"}]},
    {"asset_class": "us_government"},
    {"asset_class": "loan_backed", "designation": "1.A", "average_life": "6.4"},
    {"asset_class": "preferred_stock", "designation": "2", "maturity": None, "par_value": 10_000},
    {"asset_class": "mortgage", "designation": "CM2"},
    {"asset_class": "mortgage", "kind": "residential"},
    {"asset_class": "common_stock"},
    {"asset_class": "real_estate"},
    {"asset_class": "collateral_loan"},
)


class Company:
    """Random trades. It keeps each lot's cost and each year's gains itself, apart from the ledger."""

    def __init__(self, seed, accounts=("general",)):
        self.draw = draw = random.Random(seed)
        self.lots, self.gains = {}, Counter()
        self.events = [
            *opening(
                2022,
                imr={str(year): self.money(-900, 900) for year in range(2023, 2060, 4)},
                segment="ceded",
            ),
            *(
                event("election", f"{year}-01-01", imr_method=draw.choice(("grouped", "seriatim")))
                for year in (2023, 2024, 2025)
            ),
            *(
                event(
                    "account",
                    "2023-01-01",
                    account=name,
                    basis=name.split()[0],
                    insulated=True,
                    avr="AVR" in name,
                )
                for name in accounts[1:]
            ),
        ]
        for number in range(14):
            terms = {
                "maturity": f"{draw.randint(2025, 2062)}-03-15", "coupon": "0.05",
                "book_value": self.money(9000, 11_000), "account": draw.choice(accounts),
                "segment": draw.choice(("ceded", "ceded", "kept")),
            } | draw.choice(KINDS)  # fmt: skip
            self.lots[f"S{number}"] = terms | {
                "quantity": 10_000,
                "cost": terms["book_value"],
                "hedge": 0,
            }
            self.events.append(buy("2023-01-02", f"S{number}", 10_000, **terms))

    def money(self, low, high):
        return Decimal(self.draw.randint(100 * low, 100 * high)) / 100

    def realize(self, day, gain):
        self.gains[day[:4]] += gain - cent(gain * Decimal("0.21"))

    def sell(self, day, name, quantity, price, **fields):
        lot = self.lots[name]
        cost, hedge = (
            cent(Decimal(lot[field]) * quantity / lot["quantity"]) for field in ("cost", "hedge")
        )
        self.realize(day, price - cost)
        self.gains[day[:4]] += hedge
        lot |= {
            "quantity": lot["quantity"] - quantity,
            "cost": lot["cost"] - cost,
            "hedge": lot["hedge"] - hedge,
        }
        self.events.append(sell(day, name, quantity, price, book_value=cost, **fields))
        return price - cost

    def trade(self, day):
        draw = self.draw
        name = draw.choice(list(self.lots))
        lot, on_lot = self.lots[name], {"security": name, "lot": "L1"}
        action = draw.choice(("sell", "sell", "sell", "rate", "impair", "mark", "hedge", "defer"))
        if action == "sell" and lot["quantity"] > 1000:
            gain = self.sell(
                day, name, 700, self.money(500, 900), funds_withdrawal=draw.random() < 0.1
            )
            extra = draw.choice(("credited_to_contracts", "fx_gain", "interest_part", None))
            if extra and (extra != "interest_part" or lot.get("asset_class") == "loan_backed"):
                self.events[-1][extra] = cent(gain / 3)
        elif action == "rate" and "." in lot.get("designation", ""):
            self.events.append(rate(day, name, draw.choice(("1.G", "2.C", "3.B", "4.A", "6"))))
        elif action == "impair":
            written = cent(lot["cost"] * Decimal("0.9"))
            self.realize(day, written - lot["cost"])
            lot["cost"] = written
            self.events.append(event("impairment", day, book_value=written, **on_lot))
        elif action == "mark":
            lot["cost"] += self.money(-20, 20)
            self.events.append(value(day, name, lot["cost"]))
        elif action in ("hedge", "defer"):
            amount, purpose = (
                self.money(-99, 99),
                "hedge" if action == "hedge" else "specific_hedge",
            )
            if action == "hedge":
                self.realize(day, amount)
            else:
                lot["hedge"] += amount - cent(amount * Decimal("0.21"))
            self.events.append(
                event("derivative_gain", day, purpose=purpose, amount=amount, **on_lot)
            )

    def trade_until(self, last):
        for day in (
            f"{year}-{month:02}-10" for year in (2023, 2024, 2025) for month in range(1, 13)
        ):
            for _ in range(2 * (day <= last)):
                self.trade(day)

    def cede(self, share):
        """Trades up to a treaty on a random day, and returns that day and the market values."""
        draw = self.draw
        day = f"{draw.choice((2023, 2024, 2025))}-{draw.randint(1, 12):02}-{draw.randint(10, 28)}"
        self.trade_until(day)
        ceded = {name: lot for name, lot in self.lots.items() if lot["segment"] == "ceded"}
        values = {
            name: cent(lot["quantity"] * self.money(80, 120) / 100) for name, lot in ceded.items()
        }
        terms = {"share": share, "liabilities": 300, "general_account_liabilities": 1000}
        prices = {f"{name}/L1": price for name, price in values.items()}
        self.events.append(
            event(
                "reinsurance",
                day,
                direction="ceded",
                segment="ceded",
                market_values=prices,
                **terms,
            )
        )
        return day, values


def cent(amount):
    return amount.quantize(Decimal("0.01"), ROUND_HALF_UP)


@pytest.mark.parametrize("seed", SEEDS)
def test_ceding_and_selling_a_whole_segment_leaves_it_no_imr(books, seed):
    company = Company(seed)
    day, values = company.cede(1)
    books.add(company.events)
    assert books.imr(day, segment="ceded")["3"] != 0
    kept, stored = releases(books, day, segment="kept"), len(company.events)
    for name, price in values.items():
        company.sell(day, name, company.lots[name]["quantity"], price)
    books.add(company.events[stored:])
    for as_of in (day, f"{day[:4]}-12-31", "2026-05-17", "2045-12-31"):
        assert releases(books, as_of, segment="ceded") == {}
        assert books.imr(as_of, segment="ceded")["6"] == 0
    assert releases(books, day) == kept


@pytest.mark.parametrize("seed", SEEDS)
def test_the_assuming_company_sets_up_what_the_ceding_one_releases(books, seed):
    company = Company(100 + seed)
    day, _ = company.cede(company.draw.choice(("1", "0.5", "0.333", "0.07")))
    before = books.add(company.events[:-1]).position
    books.add(company.events[-1])
    (treaty,) = books.ask("GetTreaties", as_of=day).treaties
    reinsurer = Books(books.application, books.location, "reinsurer")
    schedule = treaty.counterparty_schedule
    reinsurer.add(
        opening(2022),
        event("reinsurance", day, direction="assumed", segment="new", schedule=schedule),
    )
    assert reinsurer.imr(day)["3"] == -books.imr(day)["3"] != 0
    for as_of in (day, "2027-12-31"):
        together = Counter(releases(books, as_of))
        together.update(releases(reinsurer, as_of))
        assert {year: part for year, part in together.items() if part} == releases(
            books, as_of, at_position=before
        )


@pytest.fixture
def traded(books, seed):
    company = Company(200 + seed, ("general", "book AVR", "book", "market AVR", "market"))
    company.trade_until(YEAR_ENDS[-1])
    for year in range(2021, 2026):
        company.events += [
            event("withdrawable_reserve", f"{year}-01-01", amount=10_000),
            event("withdrawal", f"{year}-07-01", amount=company.money(500, 4000)),
        ]
    books.add(company.events)
    return company


@pytest.mark.parametrize("seed", SEEDS)
def test_gains_equal_what_went_to_the_imr_the_avr_and_income(books, traded):
    for as_of in YEAR_ENDS:
        assert sum(realized(books, as_of).values()) == traded.gains[as_of[:4]] != 0


@pytest.mark.parametrize("seed", SEEDS[:8])
@pytest.mark.usefixtures("traded")
def test_the_journal_takes_the_balance_sheet_from_one_date_to_another(books, seed):
    month = 1 + seed
    first, last = f"2023-{month:02}-15", f"2025-{13 - month:02}-20"
    journal = books.ask("GetJournal", from_date=f"2023-{month:02}-16", to_date=last)
    before, after = summary(books, first), summary(books, last)
    for code, account, sign in (
        ("avr", "liabilities:avr", 1),
        ("imr", "liabilities:imr", 1),
        ("disallowed_imr", "assets:disallowed_imr", -1),
        ("nonadmitted_imr", "assets:nonadmitted_imr", 1),
    ):
        credited = sum(
            entry.amount * (entry.credit.startswith(account) - entry.debit.startswith(account))
            for entry in journal.entries
        )
        assert sign * credited == after[code] - before[code], code
