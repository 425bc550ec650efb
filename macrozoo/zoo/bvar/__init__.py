"""The parts of `bvar`, whose equations are in `macrozoo.models.bvar`."""
