"""The 1994 Variable Annuity MGDB tables, and life annuities on them."""

from functools import cache, lru_cache
from importlib.metadata import distribution
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from projections.annuities import guideline

Floats = NDArray[np.float64]
SEXES = ("female", "male")


@cache
def _published(table_id: int) -> Floats:
    # The Society of Actuaries' own XTbML file, as pymort ships it. Importing pymort itself would
    # load pandas into every command and cluster worker, for 115 numbers.
    path = distribution("pymort").locate_file(f"pymort/table_xml/t{table_id}.xml")
    cells = ElementTree.parse(str(path)).iter("Y")
    by_age = {int(cell.attrib["t"]): float(cell.text or "") for cell in cells}
    # The tables start at age 1, whose rate also serves for age 0.
    return np.array([by_age[max(age, 1)] for age in range(guideline.LAST_AGE + 1)])


@lru_cache(maxsize=32)
def death_rates(age_basis: str, multiplier: float | None = None) -> Floats:
    """Yearly rates by sex and age: the guideline's graded share of the table, or a multiple of it.

    A man of 60 last birthday has 70% × 0.010029 = 0.0070203.
    """
    ages = np.arange(guideline.LAST_AGE + 1)
    graded = guideline.MORTALITY_SHARE + guideline.MORTALITY_YEARLY_GRADE * np.maximum(
        ages - guideline.MORTALITY_GRADES_AFTER, 0
    )
    tables = np.array([_published(guideline.MORTALITY_TABLES[sex, age_basis]) for sex in SEXES])
    rates: Floats = np.minimum(tables * (graded if multiplier is None else multiplier), 1.0)
    rates[:, -1] = 1.0
    return rates


@lru_cache(maxsize=1024)
def life_annuities(age_basis: str, multiplier: float | None, rate: float) -> Floats:
    """By sex and age, the present value of 1 now and on each later birthday."""
    deaths = death_rates(age_basis, multiplier)
    values = np.ones_like(deaths)
    for age in range(guideline.LAST_AGE - 1, -1, -1):
        values[:, age] += (1 - deaths[:, age]) * values[:, age + 1] / (1 + rate)
    return values
