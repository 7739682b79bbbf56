"""Tests what the drivers assume, on a lab's own instruments and at low power."""
