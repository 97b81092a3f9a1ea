"""Text tables and traffic matrices."""
