"""Convex models: one ADMM for sums of nuclear norms, which stops on its primal and dual residuals."""
