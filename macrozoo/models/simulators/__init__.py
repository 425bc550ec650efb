"""A simulator per model, in NumPy: from the prior for proofs, from fixed parameters for users."""
