"""A sweep's tables: what they hold, and how they are written."""
