"""Users' tables, good and bad."""
