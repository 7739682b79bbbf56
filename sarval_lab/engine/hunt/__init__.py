"""The hunt: each next point is chosen from all results so far."""
