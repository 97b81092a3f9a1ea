"""What experiments do to data: masks, noise and synthetic tensors."""
