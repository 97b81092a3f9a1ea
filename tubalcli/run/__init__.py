"""One run: its input, its identity, carrying it out, its record and its folder."""
