"""Least squares: a module for each model that has it."""
