"""Density forecasts as mixtures of normals, one for each posterior draw, and their scores."""
