"""The parts of `growth-volatility`, whose equations are in `macrozoo.models.growth_volatility`."""
