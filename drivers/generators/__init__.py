"""Signal generators, one module for each family."""
