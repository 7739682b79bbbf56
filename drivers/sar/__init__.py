"""The routes to a SAR system, one module for each."""
