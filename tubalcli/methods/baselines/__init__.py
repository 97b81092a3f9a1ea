"""The published methods that serve as baselines, in the four papers or in this project."""
