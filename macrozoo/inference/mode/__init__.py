"""Estimates at the mode of the hyperparameters: a module for each model that has them."""
