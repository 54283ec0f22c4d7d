"""The three-step method, on a segment with 300 of IMR and a bond that would realize 790 net."""

from decimal import Decimal

import pytest

from tests.books import Books, buy, event, opening, rate, sell, void
from tests.outcomes import YEAR_END, reasons, refusal, releases

DAY = "2024-06-30"
# Band 1 at 6% keeps 50.7% at the first year end: 400.53 of 790, after releasing 389.47.
WHOLE = {2024: Decimal("-489.47"), 2025: Decimal("-600.53")}


@pytest.fixture
def block(books):
    books.add(
        opening(imr={"2024": 100, "2025": 200}, segment="annuity"),
        event("opening_balances", "2023-12-31", imr={"2025": 7000}, segment="life"),
        buy("2024-01-02", "A", 10_000, "1.A", lot="A1", segment="annuity", maturity="2025-09-30"),
        buy("2024-01-02", "B", 10_000, "1.A", lot="B1", segment="life"),
    )
    return books


def treaty(direction="ceded", date=DAY, **fields):
    terms = {"share": 1, "liabilities": 101, "general_account_liabilities": 10_000}
    terms |= {"market_values": {"A1": 11_000}}
    terms = terms if direction in ("ceded", "returned") else {}
    return event(
        "reinsurance", date, direction=direction, **{"segment": "annuity"} | terms | fields
    )


def listed(books, as_of=YEAR_END):
    return books.ask("GetTreaties", as_of=as_of).treaties


def test_the_three_steps(block):
    block.add(treaty())
    assert releases(block, column="liability") == WHOLE
    assert block.imr("2024-06-29")["3"] == 0
    assert block.imr(DAY)["3"] == -1090
    (shown,) = listed(block)
    assert (shown.existing_imr, shown.gain_if_sold, shown.adjustment) == (300, 790, -1090)
    assert {"treaty_ceded", "treaty_as_if_sold"} <= reasons(block)

    block.add(sell(DAY, "A", 10_000, 11_000))
    assert releases(block, segment="annuity") == {}
    assert releases(block) == {2025: 7000}


def test_a_share_and_then_the_rest(block):
    block.add(treaty(share="0.4"), sell(DAY, "A", 4000, 4400))
    assert block.imr(YEAR_END)["3"] == -436
    assert block.imr(YEAR_END, segment="annuity")["4"] == 180
    block.add(treaty(date="2024-09-30", market_values={"A/A1": 6600}))
    assert [(one.existing_imr, one.gain_if_sold) for one in listed(block)] == [
        (300, 790),
        (180, 474),
    ]
    block.add(sell("2024-09-30", "A", 6000, 6600))
    assert releases(block, segment="annuity") == {}


def test_gains_before_a_treaty_leave_with_it_and_later_ones_stay(block):
    def gain(date, amount):
        return event("imr_gain", date, years_to_maturity=0, amount=amount, segment="annuity")

    block.add(gain(DAY, 5), treaty(), gain(DAY, 30), gain("2024-02-01", 1))
    assert listed(block)[0].existing_imr == 306


def test_step_2_leaves_out_gains_that_would_go_to_the_avr(block):
    stock = buy("2024-01-02", "S", 100, asset_class="common_stock", lot="S1", segment="annuity")
    block.add(stock, rate("2024-03-01", "A", "3.A"), treaty(market_values={"A1": 9000, "S1": 500}))
    assert releases(block, column="liability") == {2024: -100, 2025: -200}


def test_affiliates_at_book_value_take_step_1_only(block):
    block.add(treaty(affiliate=True, at_book_value=True, market_values={}))
    assert releases(block, column="liability") == {2024: -100, 2025: -200}
    assert "treaty_book_value" in reasons(block)


@pytest.mark.parametrize(
    "terms",
    [
        {"structure": "modified_coinsurance", "passes_imr": True},
        {"structure": "funds_withheld", "passes_imr": True},
        {"direction": "returned"},
    ],
)
def test_other_blocks_that_follow_the_three_steps(block, terms):
    block.add(treaty(**terms))
    assert releases(block, column="liability") == WHOLE


@pytest.mark.parametrize(
    ("terms", "rule"),
    [
        ({"liabilities": 100}, "treaty_below_threshold"),
        ({"revocable": True}, "treaty_revocable"),
        ({"affiliate": True}, "treaty_affiliate"),
        ({"structure": "modified_coinsurance", "passes_imr": False}, "treaty_net_of_imr"),
        ({"structure": "funds_withheld", "passes_imr": False}, "treaty_net_of_imr"),
        ({"direction": "assumed", "alien": True}, "treaty_never_held"),
    ],
)
def test_a_treaty_that_does_not_qualify_is_kept_with_its_reason(block, terms, rule):
    block.add(treaty(**terms, market_values={}))
    (shown,) = listed(block)
    assert (shown.qualifies, shown.rule, shown.adjustment) == (False, rule, 0)
    assert block.imr(YEAR_END)["3"] == 0
    assert rule in reasons(block)


def test_an_elected_threshold_changes_only_with_approval(block):
    def threshold(bound, date="2024-09-01", **fields):
        return event("election", date, reinsurance_threshold=bound, **fields)

    block.add(treaty(liabilities=60), threshold("0.005", "2024-01-01"))
    assert releases(block, column="liability") == WHOLE
    assert refusal(block, threshold("0.008")).problems[0].field == "approval"
    assert (
        refusal(block, threshold("0.02", approval="x")).problems[0].field == "reinsurance_threshold"
    )
    block.add(
        threshold("0.008", approval="Letter of 2024-08-20"), treaty(date=YEAR_END, liabilities=60)
    )
    assert [one.qualifies for one in listed(block)] == [True, False]


@pytest.mark.parametrize("direction", ["assumed", "recaptured"])
def test_an_arriving_block_sets_up_what_was_released(block, direction):
    block.add(treaty())
    other = Books(block.application, block.location, "other")
    other.add(opening(), treaty(direction, schedule=listed(block)[0].counterparty_schedule))
    assert releases(other, column="liability") == {year: -part for year, part in WHOLE.items()}


def test_recapture_from_an_alien_restores_what_is_unamortized(block):
    ceded = treaty()

    def back(share):
        return treaty("recaptured", "2025-03-31", alien=True, treaty=ceded["id"], share=share)

    block.add(ceded, back("0.5"))
    assert releases(block, "2025-12-31", "liability") == {2025: Decimal("300.27")}
    assert refusal(block, back("0.6")).problems[0].field == "share"
    assert "not an earlier cession" in str(refusal(block, void(ceded)))


def test_every_lot_without_a_market_value_is_listed(block):
    block.add(
        [buy("2024-02-01", name, 5, "1.A", lot=f"{name}1", segment="annuity") for name in "CD"]
    )
    refused = refusal(block, treaty(market_values={"C1": 5}))
    assert [problem.field for problem in refused.problems] == ["market_values"] * 2
    assert "'A1' of A" in str(refused)
    assert "'D1' of D" in str(refused)


def test_a_misspelt_segment_is_warned_of(block):
    block.add(treaty(segment="anuity"))
    for report in ("GetImr", "GetTreaties", "GetSummary"):
        assert "'anuity' has no IMR" in " ".join(block.ask(report, as_of=YEAR_END).warnings)


def test_a_late_gain_changes_the_treaty_only_from_its_own_position(block):
    position = block.add(treaty()).position
    block.add(event("imr_gain", "2024-03-01", years_to_maturity=9, amount=10, segment="annuity"))
    assert block.imr(YEAR_END)["3"] == -1100
    assert block.imr(YEAR_END, at_position=position)["3"] == -1090
