"""The bench file, its limits, and the instruments that it names."""
