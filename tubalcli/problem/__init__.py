"""What a method is given and what it returns, and the views of that for tables, rules and units."""
