"""Each result, held to an oracle."""
