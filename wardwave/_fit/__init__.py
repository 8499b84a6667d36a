"""Fit the heart-rate model to recordings, and score it on those that were left out."""
