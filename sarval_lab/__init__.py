"""Validation of SAR measurement systems."""
