"""A Gaussian model whose covariance is fitted to the data."""
