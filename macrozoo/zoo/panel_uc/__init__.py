"""The parts of `panel-uc`, whose equations are in `macrozoo.models.panel_uc`."""
