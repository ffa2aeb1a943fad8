"""Goodman's row-column association model, RC(1)."""
