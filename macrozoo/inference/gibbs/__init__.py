"""Gibbs samplers: a sweep per model over shared blocks. They share no density code with the models."""
