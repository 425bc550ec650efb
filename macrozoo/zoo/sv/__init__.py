"""The parts of `sv`, whose equations are in `macrozoo.models.sv`."""
