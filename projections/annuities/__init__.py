"""Variable annuity reserves under Actuarial Guideline XLIII, as it stood in 2010.

`block`, `guideline` and `results` need only the standard library. The rest needs the `annuities`
extra.
"""
