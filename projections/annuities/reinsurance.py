"""Reinsurance ceded of guaranteed benefits."""

from collections.abc import Iterable
from datetime import date

import numpy as np

from projections.annuities import kernel
from projections.annuities.block import Treaty, years_between
from projections.annuities.mortality import Floats


def share_of_years_covered(treaty: Treaty, as_of: date, years: int) -> Floats:
    """For each projection year, the share of it that comes before the treaty expires."""
    remaining = np.inf if treaty.expiry is None else years_between(as_of, treaty.expiry)
    return np.clip(remaining - np.arange(years, dtype=float), 0.0, 1.0)


def individual(treaties: Iterable[Treaty]) -> dict[str, Treaty]:
    return {each.treaty: each for each in treaties if each.kind == "individual"}


def aggregate(treaties: Iterable[Treaty], subgroup: str) -> list[Treaty]:
    return [each for each in treaties if each.kind == "aggregate" and each.subgroup == subgroup]


def individual_flows(flows: Floats) -> Floats:
    """Recoveries less premiums under individual treaties, from `flows[row, ...]`."""
    recoveries = flows[kernel.DEATH_CEDED] + flows[kernel.LIVING_CEDED]
    net: Floats = recoveries - flows[kernel.REINSURANCE_PREMIUM]
    return net


def aggregate_flows(treaty: Treaty, as_of: date, flows: Floats) -> tuple[Floats, Floats]:
    """Yearly recoveries and premiums, from a subgroup's `flows[row, ..., year]`.

    The treaty takes its shares of the claims left after individual reinsurance, above a yearly
    deductible and up to a yearly limit.
    """
    covered = share_of_years_covered(treaty, as_of, flows.shape[-1])
    claims = treaty.death_share * (flows[kernel.DEATH_CLAIMS] - flows[kernel.DEATH_CEDED])
    claims += treaty.living_share * (flows[kernel.LIVING_CLAIMS] - flows[kernel.LIVING_CEDED])
    recoveries = np.clip(claims - treaty.deductible, 0.0, treaty.limit)
    return recoveries * covered, treaty.premium_rate * flows[kernel.OPENING_VALUE] * covered


def aggregate_value(treaty: Treaty, as_of: date, flows: Floats, rate: float) -> float:
    """The treaty's worth in the standard scenario. One that can be cancelled earns no credit."""
    recoveries, premiums = aggregate_flows(treaty, as_of, flows)
    discount = (1 + rate) ** -np.arange(1.0, len(recoveries) + 1)
    # Premiums fall due at the start of the year, like the margins that pay for them.
    value = float(((recoveries - premiums * (1 + rate)) * discount).sum())
    return value if treaty.guaranteed else min(value, 0.0)
