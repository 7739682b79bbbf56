"""Users' lists of configurations and measurements, read and written."""
