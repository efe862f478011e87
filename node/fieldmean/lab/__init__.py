"""The algorithms in matrix form, and the experiments of the paper."""
