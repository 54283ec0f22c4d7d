"""The rules' other numbers and dates. Sections are the Blue Book's."""

from datetime import date
from decimal import Decimal
from fractions import Fraction

# Stated in every answer. It changes whenever a built-in rule or number does.
RULES_VERSION = "2025.1"

FIRST_YEAR = 1992  # §XXIII
LAST_BUILT_IN_YEAR = 2025

# Historical Perspectives II and V: until 1997 the AVR had maximums only, and was phased in.
FIRST_YEAR_OF_OBJECTIVES = 1997
CONTRIBUTION_RATE = Fraction(20, 100)  # §XLIII
PHASE_IN_CONTRIBUTION_RATES = {1992: Fraction(10, 100), 1993: Fraction(15, 100)}
SISTER_SHARE = Fraction(1, 2)  # §XLV

# §XLVIII: the weights of a quarter's experience ratio, and its last year in the Blue Book.
EXPERIENCE_WEIGHTS = {
    "overdue": Fraction("0.02"),
    "in_foreclosure": Fraction("0.025"),
    "foreclosed": Fraction("0.12"),
    "restructured": Fraction("0.01"),
}
EXPERIENCE_FORECLOSED_IN_BASE = Fraction(1, 2)
EXPERIENCE_QUARTERS = 8
FEWER_EXPERIENCE_QUARTERS = {1995: 7}  # Appendix C
LAST_YEAR_OF_EXPERIENCE = 2002

# §XX gives 2002. The later rates reproduce the amortization in those years' filed statements.
REFERENCE_RATES = {
    2002: Decimal("0.07"),
    2023: Decimal("0.05"),
    2024: Decimal("0.06"),
    2025: Decimal("0.06"),
}

# §XVIII: a band holds more than its first and up to its second number of years.
BANDS = {
    "0": (0, 0),
    "1": (0, 1),
    "1-5": (0, 5),
    "2-5": (1, 5),
    "6-10": (5, 10),
    "11-15": (10, 15),
    "16-20": (15, 20),
    "21-25": (20, 25),
    "26+": (25, 30),
}
FIRST_YEAR_OF_SPLIT_BANDS = 1995  # Appendix C
GRID_YEARS = 30
PERPETUAL_YEARS = 30  # §XVIII

# GAO (1994), appendix I: the part of US government gains that the IMR took.
PHASE_IN_GOVERNMENT_SHARES = {1992: Fraction(1, 2), 1993: Fraction(3, 4)}
# Historical Perspectives VII: sales with a reinsured block skipped the IMR in this year.
INTERIM_REINSURANCE_YEAR = 1992

# §XVII and §XXXII: designation histories start no earlier than these days.
BOND_HISTORY_START = date(1990, 12, 31)
PREFERRED_HISTORY_START = date(1992, 12, 31)
RESTRUCTURING_YEARS = 2  # §XVII.B
FIRST_YEAR_OF_CREDIT_FLAGS = 2024  # acute credit events and valuation allowances

# §XXIV
MVA_MATERIAL_CENTS = 1_000_000_00
MVA_MATERIAL_SHARE = Fraction(1, 10_000)

REINSURANCE_THRESHOLD = Decimal("0.01")  # §XXVII
WITHDRAWAL_THRESHOLD = Fraction(3, 2)  # §XXXI
EFFECTIVE_WITHDRAWALS = ("surrender", "policy_loan", "separate_account_transfer")  # §XXXI

# NAIC INT 23-01. The bound on current capital came in August 2025; it is applied from the 1st.
NEGATIVE_IMR_FIRST_DAY = date(2023, 8, 13)
NEGATIVE_IMR_LAST_DAY = date(2026, 12, 31)
NEGATIVE_IMR_CURRENT_CAPITAL_FROM = date(2025, 8, 1)
NEGATIVE_IMR_SHARE_OF_CAPITAL = Fraction(10, 100)
NEGATIVE_IMR_RBC_RATIO = Fraction(3)

# GAO (1994), table II.4: the designations below investment grade.
TROUBLED_CLASSES = ("3", "4", "5", "6")
