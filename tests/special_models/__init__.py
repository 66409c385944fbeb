"""Groups, profile regression and series."""
