"""What the reserves put on the balance sheet and the summary of operations."""
