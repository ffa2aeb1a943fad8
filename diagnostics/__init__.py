"""Checks, generic plots and the report. Nothing here knows a method."""
