"""One-step predictive densities with the states integrated out, and the checks built on them.

A model's module here has:

    outcome(problem)              an Outcome: the values that the model explains, and their units
    system(problem, draw)         the model at one draw of its parameters, as a System
    prior_values(problem, draws)  {prior: (draws of its parameter, where the prior applies)}
    centre(problem, draws)        optional: DIC's point estimate, where the mean will not do
    replicate(problem, draw, rng) optional: a new data["y"], where the System's series are not that
    draw_prior(problem, rng)      optional: in place of the simulator's

A draw holds no paths, only the first value of each, as `first_<name>`.
"""
