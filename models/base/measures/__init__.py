"""Effects, association and agreement, from the cell probabilities of any fit."""
