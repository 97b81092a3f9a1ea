"""Rules for a fill. A column has a domain, in which it is filled. Rows have relations, which the fill meets."""
