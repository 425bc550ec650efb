"""`bvar-sv` as peers.R runs bayesianVARs: a hierarchical Minnesota prior, and one factor."""

BAYESIANVARS_OPTIONS = {"white_noise": "all", "factors": 1}
BAYESIANVARS_PRIORS = {
    "own_tightness": "RootGamma(1, 10)",
    "cross_tightness": "RootGamma(1, 10)",
    "drift": "Normal(0, 10)",
    "mu": "Normal(0, 10)",
    "loadings": "Normal(0, 1)",
}
