"""A family's parameters and codes, and the values of their rows."""
