"""Plots that know no method."""
