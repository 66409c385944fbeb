"""The saved format, which docs/saving.md sets out. It knows the models; they do not know it."""
