"""A plan in its folder: what is done, what is left, and the engines that run it."""
