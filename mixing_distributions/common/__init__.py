"""Arrays, argument checks, tables and numba. Nothing here knows what a kernel is."""
