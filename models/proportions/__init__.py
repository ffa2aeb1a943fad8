"""The Dirichlet-multinomial: shares, with no structure assumed."""
