"""The columns of Schedule D, by the NAIC's titles and by the short ones of common extracts."""

from typing import Literal

Part = Literal["d1", "d3", "d4", "d5"]

# Where a file has two titles of one column, the earlier one here is used.
TITLES: dict[str, tuple[str, ...]] = {
    "security": ("CUSIP Identification", "CUSIP", "CUSIP ID", "CUSIP Number"),
    "description": ("Security Description",),
    "designation": (
        "NAIC Designation, NAIC Designation Modifier and SVO Administrative Symbol",
        "NAIC Designation and Administrative Symbol",
        "NAIC Designation Category",
        "NAIC Designation",
        "NAIC",
    ),
    "modifier": ("NAIC Designation Modifier",),
    "par": ("Par Value", "Par Value (Bonds) or Number of Shares (Stock)", "Quantity"),
    "shares": ("Number of Shares of Stock", "Number of Shares"),
    "cost": ("Actual Cost",),
    "book_value": ("Book/Adjusted Carrying Value", "BACV"),
    "prior_book_value": ("Prior Year Book/Adjusted Carrying Value", "Prior BACV"),
    "disposal_book_value": (
        "Book/Adjusted Carrying Value at Disposal Date",
        "Book/Adjusted Carrying Value at Disposal",
        "BACV at Disposal",
    ),
    "consideration": (),
    "fx_gain": ("Foreign Exchange Gain (Loss) on Disposal", "FX GL"),
    "realized_gain": ("Realized Gain (Loss) on Disposal", "Realized GL"),
    "total_gain": ("Total Gain (Loss) on Disposal", "Total GL"),
    "impairment": ("Current Year's Other-Than-Temporary Impairment Recognized", "OTTI"),
    "rate": ("Stated Rate of", "Rate of", "Interest Rate of", "Stated Rate", "Interest Rate"),
    "acquired": ("Date Acquired", "Dates Acquired", "Acquired Date"),
    "disposed": ("Disposal Date",),
    "maturity": ("Stated Contractual Maturity Date", "Maturity Date"),
    "purchaser": ("Name of Purchaser",),
    "checked": ("Identity OK",),
    "average_life": ("Weighted Average Life",),
    "asset_class": (),
    "segment": (),
    "lot": (),
}

DATES = ("acquired", "disposed", "maturity")
AMOUNTS = (
    "par", "shares", "cost", "book_value", "prior_book_value", "disposal_book_value",
    "consideration", "fx_gain", "realized_gain", "total_gain", "impairment",
)  # fmt: skip

REQUIRED: dict[Part, tuple[str, ...]] = {
    "d1": ("security", "designation", "par", "book_value"),
    "d3": ("security", "acquired", "par", "cost"),
    "d4": ("security", "disposed", "par", "consideration", "disposal_book_value"),
    "d5": (
        "security",
        "acquired",
        "disposed",
        "par",
        "cost",
        "consideration",
        "disposal_book_value",
    ),
}

# Columns that show a file to be another part than the one named, and the part that has them.
FOREIGN: dict[Part, dict[str, str]] = {
    "d1": {"disposed": "d4 or d5"},
    "d3": {"disposed": "d5", "book_value": "d1"},
    "d4": {},
    "d5": {"prior_book_value": "d4"},
}
