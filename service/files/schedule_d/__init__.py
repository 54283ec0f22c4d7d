"""Schedule D of the annual statement, as opening lots and as trades."""
