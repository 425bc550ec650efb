"""The parts of `block-dfm`, whose equations are in `macrozoo.models.block_dfm`."""
