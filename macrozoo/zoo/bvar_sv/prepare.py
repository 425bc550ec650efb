"""The scales of the priors in the VAR with stochastic volatility, and its starting values."""

from dataclasses import dataclass

import numpy as np

from macrozoo.analysis.var.history import regressors
from macrozoo.data import Panel
from macrozoo.data.needs import Needs
from macrozoo.inference import factor_guess
from macrozoo.inference.tails import nu_prior, unused_nu
from macrozoo.inference.volatility import Volatility, rounding_variance
from macrozoo.models import spec
from macrozoo.models.bvar_sv import Data
from macrozoo.models.priors import HORSESHOES
from macrozoo.models.spec import Example, Options, Preparation, Sampling, Setup
from macrozoo.zoo.bvar_sv import checks, factor_count, slopes
from macrozoo.zoo.bvar_sv.errors import FactorErrors
from macrozoo.zoo.var import samples, schemes
from macrozoo.zoo.var.examples import us_levels

_VAGUE = 10.0  # standard deviations of a series
_LEAST_ROUNDING = 1e-6  # of a usual shock's variance. Under an identity, a variance would fall to zero
_DIGITS = 8  # of a usual shock, to which two changes that are equal on paper agree in any units
_ROUGH_TIGHTNESS = 0.05
_ROBUST_DF, _ROBUST_STEPS = 5.0, 10  # of the Student t under which rough fits discount outliers
_LEAST_SCALE = 0.05  # of the plain standard deviation, for a series that mostly stands still


@dataclass(frozen=True)
class Inputs(Data, factor_guess.FactorGuess):
    sample: Panel
    delta: np.ndarray
    scheme: schemes.Scheme
    shock_sd: np.ndarray  # (series,): s
    filled: np.ndarray  # (date, series): y with a guess at each missing value
    rough: np.ndarray  # (equation, regressor): the drift and the slopes

    @property
    def errors(self) -> FactorErrors:
        return FactorErrors()

    @property
    def edge(self) -> np.ndarray:
        """Empty, since the sample runs to the data's last date."""
        return self.y[:0]


Problem = spec.Problem[Inputs]


def prepare(panel: Panel, options: Options) -> Setup[Inputs]:
    notes: list[str] = []
    sample, lags, factors = samples.variables(panel, options, notes), options["lags"], options["factors"]
    checks.require_enough(sample, lags, 1 if factors == factor_count.AUTO else factors)
    samples.warn_of_unlogged(sample)
    y, seen = sample.values, ~np.isnan(sample.values)
    delta = samples.prior_means(sample, options["white_noise"])
    checks.warn_of_long_gaps(sample, delta)
    filled, ybar = _filled(y), np.nanmean(y, axis=0)
    s, sd = _shock_sd(sample, filled, lags), np.nanstd(y, axis=0)
    checks.warn_of_identities(sample, filled / s)
    layout = slopes.lay_out(lags, delta, s, sd, summed=(delta == 1) & options["soc"])

    stacked, residuals = _ridge(filled - ybar, layout, s)
    shocks = np.where(seen, np.vstack([np.full((lags, len(s)), np.nan), residuals]), np.nan)
    if factors == factor_count.AUTO:
        factors = factor_count.suggested(shocks)
        notes.append(f"The errors' correlations suggest factors={factors}. A fit has the table correlations.")
    changes = s * np.round(np.diff(filled, axis=0, prepend=np.nan) / s, _DIGITS)
    of_repeats = rounding_variance(changes) * (seen & np.roll(seen, 1, axis=0))
    data = Inputs(
        y=y,
        ybar=ybar,
        factors=factors,
        **layout._asdict(),
        first=filled[:lags],
        first_sd=np.where(seen[:lags], s, _VAGUE * sd),
        rounding=of_repeats + _LEAST_ROUNDING * s**2,
        **vars(factor_guess.guess_factors(shocks, np.ones((len(s), factors), bool), factors)),
        sample=sample,
        delta=delta,
        scheme=schemes.resolve(options, sample, panel),
        shock_sd=s,
        filled=filled,
        rough=stacked,
    )
    if not seen.all():
        count = (~seen).sum()
        notes.append(f"{count:,} missing values are sampled too. A fit has the table missing_values.")
    setup = samples.setup(data, panel, options, notes)
    setup.coords["factor"] = [f"f{j + 1}" for j in range(factors)]
    setup.coords["gap"] = [f"{sample.dates[t]}, {sample.series[j]}" for t, j in np.argwhere(~seen)]
    setup.automatic = {
        "coefficients": {"mean": layout.minnesota_mean, "sd": layout.minnesota_sd},
        "drift": {"sd": _VAGUE * sd},
        "loadings": {"sd": s[:, None]},
        "mu": {"mean": 2 * np.log(s)},
    }
    return setup


def _filled(y: np.ndarray) -> np.ndarray:
    """With straight lines across each series' gaps, and its nearest value beyond its ends."""
    rows = np.arange(len(y))
    return np.column_stack([np.interp(rows, rows[~np.isnan(x)], x[~np.isnan(x)]) for x in y.T])


def _discounts(squares: np.ndarray) -> np.ndarray:
    """The weights of a Student t regression, for squared residuals in units of their scale."""
    return (_ROBUST_DF + 1) / (_ROBUST_DF + squares)


def _shock_sd(sample: Panel, filled: np.ndarray, lags: int) -> np.ndarray:
    """s: the scale of each series' AR(p) with Student t errors, which a pandemic leaves much as it is."""
    found = []
    for name, series, whole in zip(sample.series, filled.T, checks.with_lags(sample, lags).T, strict=True):
        centred = series - series.mean()
        past, now = regressors(centred[:, None], lags)[whole], centred[lags:][whole]
        residuals = now - past @ np.linalg.lstsq(past, now)[0]
        samples.require_shocks(name, series, residuals, sample)
        scale = plain = residuals.std()
        for _ in range(_ROBUST_STEPS):
            root = np.sqrt(_discounts((residuals / scale) ** 2))
            residuals = now - past @ np.linalg.lstsq(past * root[:, None], now * root)[0]
            scale = max(np.sqrt(np.mean((root * residuals) ** 2)), _LEAST_SCALE * plain)
        found.append(scale)
    return np.array(found)


def _ridge(centred: np.ndarray, layout: slopes.Layout, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Stacked coefficients under one tightness, with wild dates discounted, and their residuals."""
    past = slopes.slope_regressors(centred, layout.to_lags)
    prior_mean = slopes.stack(np.zeros(len(s)), layout.minnesota_mean)
    residuals = target = centred[-len(past) :] - past @ prior_mean.T
    penalty = np.r_[0, (s[0] / (_ROUGH_TIGHTNESS * layout.minnesota_sd[:, 0].ravel())) ** 2]
    for _ in range(3):
        weighted = past.T * _discounts(((residuals / s) ** 2).mean(1))
        gaps = np.linalg.solve(weighted @ past + np.diag(penalty), weighted @ target)
        residuals = target - past @ gaps
    return prior_mean + gaps.T, residuals


def volatilities(problem: Problem) -> tuple[Volatility, Volatility]:
    """The series' own block, and the factors'."""
    priors = problem.priors
    own = Volatility("", priors["mu"], priors["phi"], priors["sigma"], nu=nu_prior(problem))
    nu = nu_prior(problem, "factor_")
    return own, Volatility("factor_", None, priors["factor_phi"], priors["factor_sigma"], nu=nu)


def _unused_priors(problem: Problem) -> dict[str, str]:
    family, used = problem.priors["coefficients"].family, problem.data.tightnesses
    replaced = dict.fromkeys(used if family in HORSESHOES else (), f"coefficients={family} sets it")
    replaced |= {
        name: "lags, soc and white_noise leave it no coefficient"
        for name in slopes.TIGHTNESSES
        if name not in used
    }
    return replaced | unused_nu(problem, "", "factor_")


_DIMS: spec.Dims = {
    **dict.fromkeys(slopes.TIGHTNESSES, ()),
    "drift": ("series",),
    "coefficients": samples.DIMS["coefficients"],
    **factor_guess.DIMS,
    "y_missing": ("gap",),
}
_SAMPLING: Sampling = {
    "gibbs": {"draws": 400, "warmup": 100, "thin": 10},
    "nuts": {"draws": 600, "warmup": 400, "target_accept": 0.9},
}
PREPARATION = Preparation(
    prepare,
    _DIMS,
    _SAMPLING,
    Example(us_levels),
    samples.READERS | {"factors": factor_count.read_count},
    auxiliary=("factors", "loadings_global", "slopes", "slopes_local"),
    unused_priors=_unused_priors,
    needs=lambda problem: Needs(problem.data.sample, outlier_ranges=20, pandemic=False, pegs=True),
)
