"""A user's own PyMC model of a table."""
