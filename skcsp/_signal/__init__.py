"""Transformers from trials to trials."""
