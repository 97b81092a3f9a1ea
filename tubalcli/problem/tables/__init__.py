"""A table as a method needs it: in order of time, a column for each series, and free of units."""
