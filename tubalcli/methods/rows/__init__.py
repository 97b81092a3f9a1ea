"""`Imputer`: models that learn from some rows of a table, and fill others without learning again."""
