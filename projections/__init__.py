"""What the events mean: lots, reserves and statements. Pure arithmetic, with no I/O."""
