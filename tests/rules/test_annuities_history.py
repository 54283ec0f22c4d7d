"""Contract events: what they do to the benefit bases, and what is refused."""

from datetime import date

import pytest

from ledger.errors import ImpossibleHistory, InvalidInput
from ledger.validation import parse_event
from tests import annuity_cases as va

GLWB = {"living_benefit": "glwb", "income_rates": {55: 0.04, 60: 0.05}}


def on(day, kind, **fields):
    return va.event(kind, day, contract="A", **fields)


def contract(*events, as_of="2012-12-31"):
    (found,) = va.block(*events, as_of=date.fromisoformat(as_of)).contracts
    return found


def test_a_withdrawal_takes_the_same_share_of_funds_and_bases():
    found = contract(
        va.issue(death_benefit="ratchet"),
        on("2011-06-30", "values", equity=60_000, bond=20_000),
        on("2011-07-01", "withdrawal", amount=20_000),
        on("2011-08-01", "premium", amount=5_000, balanced=5_000),
    )
    assert (found.equity, found.bond, found.balanced) == (45_000, 15_000, 5_000)
    assert found.premium == found.ratchet_base == 80_000


def test_a_ratchet_sees_only_anniversary_values():
    events = [
        va.issue(death_benefit="ratchet"),
        on("2011-06-30", "values", equity=150_000),
        on("2012-01-01", "values", equity=120_000),
        on("2012-01-02", "values", equity=140_000),
    ]
    assert contract(*events, as_of="2011-12-31").ratchet_base == 100_000
    assert contract(*events).ratchet_base == 120_000


def test_a_roll_up_compounds_to_its_cap_or_its_last_age():
    terms = {"death_benefit": "roll_up", "death_roll_up_rate": 0.05}
    base = lambda **more: contract(va.issue(**terms, **more), as_of="2014-01-01").roll_up_base  # noqa: E731
    assert base() == pytest.approx(115_762.50)
    assert base(death_roll_up_cap=1.1) == pytest.approx(110_000)
    assert base(birth_date="1952-01-01", step_up_end_age=60) == pytest.approx(105_000)


def test_only_withdrawals_above_the_allowance_cut_a_glwb():
    events = [
        va.issue(**GLWB),
        on("2011-03-01", "withdrawal", amount=3_000),
        on("2011-09-01", "values", equity=51_000),
        on("2011-09-01", "withdrawal", amount=6_000),
    ]
    assert contract(*events, as_of="2011-08-31").living_base == 100_000
    assert contract(*events).living_base == pytest.approx(100_000 * (1 - 5_000 / 50_000))
    assert contract(*events).first_withdrawal == date(2011, 3, 1)


def test_a_guarantee_pays_from_an_empty_account_but_only_its_allowance():
    events = [va.issue(**GLWB), on("2011-03-01", "values", equity=0)]
    assert contract(*events, on("2011-04-01", "withdrawal", amount=4_000)).living_base == 100_000
    with pytest.raises(ImpossibleHistory, match="is more than contract 'A' holds"):
        contract(*events, on("2011-04-01", "withdrawal", amount="4000.01"))


def test_benefits_and_contracts_end():
    gmab = va.issue(living_benefit="gmab", waiting_years=2)
    assert contract(gmab).living_benefit == "gmab"
    assert contract(gmab, as_of="2013-01-01").living_benefit == "none"
    gmwb = va.issue(living_benefit="gmwb", income_rates={0: 0.5})
    paid = [on(day, "withdrawal", amount=50_000) for day in ("2011-02-01", "2012-02-01")]
    assert contract(gmwb, paid[0]).withdrawn == 50_000
    assert contract(gmwb, *paid).living_benefit == "none"
    assert not va.block(gmab, on("2012-12-31", "termination", reason="death")).contracts


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ([on("2010-12-31", "premium", amount=1)], "has not been issued by 2010-12-31"),
        ([va.issue("2011-02-01")], "was already issued"),
        ([on("2011-02-01", "withdrawal", amount=1, bond=1)], "holds in those funds"),
        ([on("2011-02-01", "values", fixed=1)], "has no fixed account"),
        ([on("2011-02-01", "values", equity=1, living_base=1)], "has no such benefit"),
        (
            [on("2011-02-01", "termination", reason="death"), on("2011-02-02", "values", bond=1)],
            "ended on 2011-02-01",
        ),
    ],
)
def test_an_impossible_history_names_its_event(events, cause):
    with pytest.raises(ImpossibleHistory, match=cause) as refusal:
        va.block(va.issue(), *events)
    assert refusal.value.problems[0].event_id == events[-1]["id"]


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (va.issue(living_benefit="gpaf"), "living_benefit: 'gpaf' is not one of"),
        (va.issue(living_benefit="gmab+gmib"), "living_benefit: 'gmab\\+gmib' is not one of"),
        (va.issue(death_benefit="reset"), "death_benefit: 'reset' is not one of"),
        (va.issue(lives="joint"), "lives: 'joint' is not one of"),
        (va.issue(equity=10**10), "equity: must be under 10,000,000,000"),
        (va.issue(design="immediate"), "design: 'immediate' is not one of"),
        (va.issue(death_roll_up_rate=0.05), "applies only where death_benefit is roll_up"),
        (va.issue(living_benefit="gmib"), "income_rates: a gmib benefit needs it"),
        (va.issue(living_benefit="gmab"), "waiting_years: a gmab benefit needs it"),
        (va.contract(death_benefit="ratchet"), "ratchet_base: a contract that is already in force"),
        (va.issue(contract_charge=0.95), "write 0.5% as 0.005"),
        (va.issue("1980-12-31"), "issued before 1981"),
        (va.issue(birth_date="2020-01-01"), "must be born by issue"),
        (on("2011-02-01", "premium", amount=2, bond=1), "must be the sum of"),
        (va.put(option="swap"), "option: 'swap' is not one of"),
        (va.treaty(direction="assumed", death_share=1), "direction: 'assumed' is not one of"),
        (
            va.event("assumptions", basis=va.assumptions(valuation_rates={2011: 4})),
            "basis.valuation_rates.2011: 4.0 is not from 0 to 0.25",
        ),
    ],
)
def test_an_unsupported_or_incomplete_design_is_refused_by_name(event, message):
    with pytest.raises(InvalidInput, match=message):
        parse_event(event)
