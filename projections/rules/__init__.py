"""Legal numbers as dated data with citations, and the look-ups into them."""
