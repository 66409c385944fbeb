"""The built-in kernels, one family to a file."""
