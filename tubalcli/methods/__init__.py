"""The completion methods. The module `table` finds any of them by name."""
