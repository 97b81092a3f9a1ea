"""The four papers' methods."""
