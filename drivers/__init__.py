"""Instrument drivers: one protocol per role, one module per family, one VISA link."""
