"""`tubal report --paper`: the files to include in a paper."""
