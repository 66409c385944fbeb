"""Figures. Only this package imports Matplotlib, and it is itself imported on demand."""
