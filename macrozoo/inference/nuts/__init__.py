"""The No-U-Turn sampler, and the coordinates in which it moves a model."""
