"""System checks: reference dipoles, held against their certificates."""
