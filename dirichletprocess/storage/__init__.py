"""The saved format: arrays and JSON in one file, with no pickle."""
