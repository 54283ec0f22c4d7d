"""Asset adequacy: Tilley's C-3 factors, Cody's formulas, and cash flow testing of real lots.

Only `lots`, `reinvestment`, `fund`, `reserves` and `cash_flow_test` need NumPy.
"""
