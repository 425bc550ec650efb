"""Samplers, estimators and the checks on them."""
