"""The parts of `factor-sv`, whose equations are in `macrozoo.models.factor_sv`."""
