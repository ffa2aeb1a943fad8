"""De Finetti priors around polynomial hypotheses (Bacallado, Diaconis and Holmes, 2015)."""
