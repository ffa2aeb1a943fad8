"""Log-linear models and coloured graphs (Gottard, Marchetti and Agresti)."""
