"""A YAML spec in, a plan out."""
