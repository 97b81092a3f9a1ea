"""Rules that fills must obey: a domain of values for each column, and relations between the columns of a row."""
