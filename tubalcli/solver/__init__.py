"""What methods share: their description and parameters, the driver that runs them, and checks on their results."""
