"""Samplers, tempering, evidence and seeds. Nothing here knows a method."""
