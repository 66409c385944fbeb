"""Priors on how points share clusters."""
