"""Where a solve's arrays lie: in NumPy on the host, or in PyTorch on a device."""
