"""The verifiers and baselines of the paper."""
