"""The plain answer to the question that a table poses, from the cell probabilities of any fit."""
