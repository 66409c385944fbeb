"""Saved files, copies and pickles."""
