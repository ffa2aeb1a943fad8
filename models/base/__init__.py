"""What every method shares: the model, its fit, and the saved file."""
