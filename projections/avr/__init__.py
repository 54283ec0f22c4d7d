"""The Asset Valuation Reserve: its worksheets and its 16-line page."""
