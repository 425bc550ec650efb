"""Tests that a sampler draws from the posterior that it claims."""
