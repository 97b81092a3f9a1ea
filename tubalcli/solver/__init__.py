"""What methods share: the problem, parameters, the driver, ADMM, the schedule, and held-out entries."""
