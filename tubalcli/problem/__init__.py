"""A method's input (`Problem`) and output (`Result`), and views of a problem for tables, rules and units."""
