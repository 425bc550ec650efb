"""Density forecasts as mixtures of normals, one for each posterior draw, and their scores.

A model's module here has:

    moments(problem, draws, horizon, rng)   a Mixture, from draws (draw, ...), in the units of `target`
    target(problem, panel)                  optional: what is forecast, taken from the problem's panel with
                                            later dates added. By default, the problem's series as they are
    check(problem)                          optional: refuses what cannot be forecast, before any sampling
"""
