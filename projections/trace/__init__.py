"""How each cell of a report follows from other cells and from postings."""
