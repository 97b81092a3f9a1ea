"""What a run is given: its file, the options that mark its gaps, and any measurements through an operator."""
