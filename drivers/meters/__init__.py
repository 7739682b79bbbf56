"""Power meters, one module for each family."""
