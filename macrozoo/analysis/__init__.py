"""Quantities computed from draws, and tests that apply to any panel."""
