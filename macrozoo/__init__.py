"""Bayesian models of international macro-finance."""
