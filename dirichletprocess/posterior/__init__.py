"""The chain, and what is computed from it."""
