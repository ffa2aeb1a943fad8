"""The bridge from a PyMC model to the samplers and the tempering loop."""
