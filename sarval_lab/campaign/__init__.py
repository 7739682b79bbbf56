"""A campaign: an append-only record on disk, and everything that is read from it."""
