"""Implicative analysis under the imprecise Dirichlet model (Bernard)."""
