"""Markov chain moves on a state. A move names no concrete kernel, prior or model."""
