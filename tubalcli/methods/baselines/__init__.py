"""The published methods that the four papers, or we, compare against."""
