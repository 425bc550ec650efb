"""The parts of `world-country-sv`, whose equations are in `macrozoo.models.world_country_sv`."""
