"""Gaussian-process mathematics on arrays of any dimension. Nothing here knows of SAR."""
