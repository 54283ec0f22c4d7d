"""The AVR page's arithmetic: contributions, transfers and voluntary amounts."""

from decimal import Decimal

import pytest

from tests.books import event, opening
from tests.outcomes import YEAR_END, refusal


def needs(**sub_components):
    """Each sub-component's (basic, objective, maximum)."""
    computed = [
        {"sub_component": name, "basic": basic, "objective": objective, "maximum": maximum}
        for name, (basic, objective, maximum) in sub_components.items()
    ]
    return event("exposures", "2024-01-01", source="feed", computed=computed)


def gain(name, amount):
    return event("avr_gain", "2024-01-01", sub_component=name, kind="realized", amount=amount)


def warnings(books, as_of=YEAR_END):
    return " ".join(books.ask("GetAvr", as_of=as_of).warnings)


@pytest.mark.parametrize(
    ("as_of", "basic", "additional"),
    [
        ("2024-03-31", 100, 65), ("2024-06-30", 200, 120), ("2024-09-30", 300, 165),
        (YEAR_END, 400, 200), ("2024-08-15", 250, "143.75"),  # day 46 of 92: 62.5%
    ],
)  # fmt: skip
def test_a_quarter_takes_its_share_of_contributions_and_all_losses(books, as_of, basic, additional):
    books.add(
        opening(avr={"mortgage": 1000}), needs(mortgage=(400, 2000, 3000)), gain("mortgage", -400)
    )
    page = books.avr(as_of)
    assert (page["7"].mortgage, page["11"].mortgage) == (basic, Decimal(additional))
    assert page["16"].mortgage == 600 + basic + Decimal(additional)


# With an objective of zero, line 12 is 80% of the gains. Maximums are 400 and 200.
@pytest.mark.parametrize(
    ("gains", "moved", "closing"),
    [
        ((625, 0), 100, (400, 100)),  # an excess
        ((1000, 125), 100, (400, 200)),  # as far as there is room
        ((1000, 1000), 0, (400, 200)),
        ((0, 375), -100, (100, 200)),  # from the second to the first
        ((375, -125), 100, (200, 0)),  # cover
        ((375, -500), 150, (150, 0)),  # at most half
        ((625, -250), 200, (300, 0)),  # cover is larger than the excess
        ((1000, -125), 300, (400, 200)),  # the excess is larger than cover
        ((-100, -100), 0, (0, 0)),
    ],
)
@pytest.mark.parametrize(
    "sisters", [("bond_preferred", "mortgage"), ("common_stock", "real_estate_other")]
)
def test_transfers_between_sisters(books, sisters, gains, moved, closing):
    first, second = sisters
    limits = needs(**{first: (0, 0, 400), second: (0, 0, 200)})
    books.add(opening(), limits, list(map(gain, sisters, gains)))
    page = books.avr(YEAR_END)
    assert (getattr(page["13"], first), getattr(page["13"], second)) == (-moved, moved)
    assert (getattr(page["16"], first), getattr(page["16"], second)) == closing


def voluntary(amount):
    return event("voluntary_contribution", "2024-06-30", sub_component="mortgage", amount=amount)


def test_a_voluntary_contribution_counts_up_to_the_maximum_and_stays(books):
    books.add(opening(), needs(mortgage=(0, 1000, 1000)), voluntary(300))
    assert [books.avr(YEAR_END)[line].mortgage for line in ("11", "14", "16")] == [200, 300, 500]
    assert [books.avr("2025-12-31")[line].mortgage for line in ("1", "14", "16")] == [500, 0, 600]
    assert refusal(books, voluntary(-300)).problems[0].field == "amount"
    books.add(voluntary(650))
    assert [books.avr(YEAR_END)[line].mortgage for line in ("14", "15", "16")] == [800, 0, 1000]
    assert "150.00 of the voluntary contribution" in warnings(books)


@pytest.mark.parametrize(
    ("wanted", "room", "moved"), [(50, 900, 50), (500, 900, 300), (500, 70, 70)]
)
def test_a_voluntary_transfer_moves_an_excess_to_the_other_component(books, wanted, room, moved):
    limits = needs(bond_preferred=(0, 0, 400), mortgage=(0, 0, 100), common_stock=(0, 0, room))
    transfer = event(
        "voluntary_transfer", YEAR_END, amount=wanted,
        from_sub_component="bond_preferred", to_sub_component="common_stock",
    )  # fmt: skip
    books.add(opening(), limits, gain("bond_preferred", 1000), transfer)
    page = books.avr(YEAR_END)
    assert (page["16"].bond_preferred, page["16"].mortgage, page["16"].common_stock) == (
        400,
        100,
        moved,
    )
    assert (page["13"].total, page["15"].total) == (0, moved - 300)
    assert ("moves only" in warnings(books)) == (moved < wanted)
