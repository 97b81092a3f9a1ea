"""`tubal report --paper`: the files that a paper takes in."""
