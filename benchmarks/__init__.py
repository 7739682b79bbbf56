"""Measured figures. Run each from the top folder as `python -m benchmarks.NAME`. It fails if a target is missed."""
