"""The chain, and the functions of its draws. Each takes a `Posterior`, of one chain or many."""
