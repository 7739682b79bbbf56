"""A campaign's append-only record on disk, and what its entries add up to."""
