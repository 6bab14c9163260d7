"""The best fit: grid search, iteration, gating and noise."""
