"""Where a projection's floats become money."""

import math
from decimal import Decimal

from projections.money import dollars


def to_cents(amount: float) -> int:
    """Half away from zero. A float a hair under the half cent is taken to be on it."""
    return int(math.copysign(math.floor(round(abs(amount) * 100, 4) + 0.5), amount))


def rounded(amount: float) -> Decimal:
    return dollars(to_cents(amount))
