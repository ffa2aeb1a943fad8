"""The shared model and fit, and one folder for each method."""
