"""Checks on a kernel: quick ones whenever a model is made, and thorough ones on request."""
