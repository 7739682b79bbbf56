"""A bench in use: checking, calibrating, levelling and measuring."""
