"""Plots, and the PDF report."""
