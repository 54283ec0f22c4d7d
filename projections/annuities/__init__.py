"""Variable annuity reserves under Actuarial Guideline XLIII, as it stood in 2010.

The contracts' histories and the result types need no extra. The projections need the `annuities`
extra, so import `valuation` and `working` only when they are used.
"""
