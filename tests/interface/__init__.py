"""The public names, the docs, and the other ways into the models."""
