"""What to measure and in which order. No instrument I/O."""
