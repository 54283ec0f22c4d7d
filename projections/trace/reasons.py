"""A posting's rule codes in words."""

from projections.rules.reasons import JOIN, REASONS, Reason


def reasons_of(rule: str) -> dict[str, Reason]:
    """By code: the route, then what qualifies it."""
    return {code: REASONS[code] for code in rule.split(JOIN)}
