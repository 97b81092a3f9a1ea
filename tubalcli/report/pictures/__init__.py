"""The pictures in a run's own folder."""
