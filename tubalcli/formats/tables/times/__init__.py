"""The time in a table: its stamps, the columns that hold them, and the rows that are absent."""
