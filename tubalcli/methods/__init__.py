"""The completion methods, and `table`, which names them all."""
