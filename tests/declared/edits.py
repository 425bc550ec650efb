"""Edits of a line or two, as a user would make them in a file from `macrozoo copy`."""

from macrozoo.cli import main

STUDENT = {
    "returns = dist.Normal(mean, jnp.exp(h / 2))": (
        'nu = numpyro.sample("nu", dist.Gamma(2, 0.1))\n    returns = dist.StudentT(nu, mean, jnp.exp(h / 2))'
    )
}
RANDOM_WALK = {
    '    phi = blocks.parameter(f"{group}_phi", priors, shape)\n': "",
    "blocks.AR1(mu, phi, sigma, dates)": "blocks.RandomWalk(mu, sigma, dates)",
}
HORSESHOE = {
    'L = numpyro.sample("loadings", blocks.Restricted(priors["loadings"], data.free))': (
        'tau = numpyro.sample("tau", dist.HalfCauchy(1))\n'
        '    L = numpyro.sample("loadings", blocks.Restricted(blocks.Horseshoe(tau), data.free))'
    )
}


def rewrite(path, changes):
    text = path.read_text()
    for old, new in changes.items():
        assert old in text, old
        text = text.replace(old, new)
    path.write_text(text)
    return path


def copied(model, path, changes=None):
    assert main(["copy", model, str(path)]) == 0
    return rewrite(path, changes or {})
