"""The posterior of one country with one factor, given the world's factors, and its modes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from macrozoo.inference.gibbs.autoregression import is_stable
from macrozoo.inference.gibbs.factor_var import Groups
from macrozoo.inference.gibbs.priors import log_prior
from macrozoo.inference.gibbs.volatility_kernels import PHI, SIGMA
from macrozoo.zoo.world_country_sv import gibbs_country_kernels as kernels
from macrozoo.zoo.world_country_sv.gibbs_collapsed import Shocks, reweigh
from macrozoo.zoo.world_country_sv.gibbs_kernels import Series

_STRONG = 0.4  # the factor's share in the shocks of its leading series, beyond which it carries that series


@dataclass(frozen=True)
class Parameters:
    """All but the factor's path, its intercept and the world loadings, which are integrated out."""

    loadings: np.ndarray  # (series,)
    idio_lags: np.ndarray  # (series, lag)
    lags: np.ndarray
    scale: float
    theta: np.ndarray  # (path, mu or phi or sigma); the factor's path is the first
    log_vol: np.ndarray  # (path, date)

    def mode(self) -> int:
        """Two for each series: the factor matters most to that one, and does or does not carry it."""
        odds = self.loadings[:, None] ** 2 * self.scale * np.exp(self.log_vol[0] - self.log_vol[1:])
        shares = (odds / (1 + odds)).mean(1)
        return 2 * int(shares.argmax()) + int(shares.max() > _STRONG)

    def coordinates(self, lead: int) -> np.ndarray:
        """All but mu and the paths, free of bounds and of the factor's sign. Loadings are over the lead's."""
        loadings = self.loadings / self.loadings[lead]
        loadings[lead] = np.log(abs(self.loadings[lead]))
        volatility = np.arctanh(self.theta[:, PHI]), np.log(self.theta[:, SIGMA])
        return np.concatenate(
            [loadings, self.idio_lags.ravel(), self.lags, [np.log(self.scale)], *volatility]
        )

    def at(self, coordinates: np.ndarray, lead: int, anchor: int) -> "Parameters":
        """The inverse of `coordinates`, with the anchor's loading positive. It leaves mu and the paths."""
        series, paths = len(self.loadings), len(self.theta)
        ratios, rest, volatility = coordinates[:series], coordinates[series:], coordinates[-2 * paths :]
        loadings = np.where(np.arange(series) == lead, 1.0, ratios) * np.exp(ratios[lead])
        theta = self.theta.copy()
        theta[:, PHI], theta[:, SIGMA] = np.tanh(volatility[:paths]), np.exp(volatility[paths:])
        return replace(
            self,
            loadings=loadings * np.sign(loadings[anchor]),
            idio_lags=rest[: self.idio_lags.size].reshape(series, -1),
            lags=rest[self.idio_lags.size :][: len(self.lags)],
            scale=float(np.exp(rest[-2 * paths - 1])),
            theta=theta,
        )

    def log_jacobian(self, lead: int) -> float:
        """Of the loadings and the scale, by their `coordinates`."""
        return float(len(self.loadings) * np.log(abs(self.loadings[lead])) + np.log(self.scale))

    def units(self, lead: int) -> np.ndarray:
        """(path, 1): what puts the factor's log variance in the units of the leading series."""
        return np.eye(len(self.theta), 1) * np.log(self.loadings[lead] ** 2 * self.scale)

    def stationary(self) -> bool:
        return all(is_stable(lags.reshape(-1, 1, 1)) for lags in (self.lags, *self.idio_lags))


def count_coordinates(series: int, lags: int, idio_lags: int) -> int:
    """A series has a loading and lags, the factor has a scale and lags, and each has a phi and a sigma."""
    return series * (idio_lags + 3) + lags + 3


class Views(NamedTuple):
    """The whole model's state and priors."""

    series: Series
    shocks: Shocks
    world: Groups
    countries: Groups


class Country:
    """Country g within the `views`. Its `members` are the series that load on its factor."""

    def __init__(self, views: Views, g: int, members: np.ndarray) -> None:
        self.views, self.g, self.members = views, g, members
        self.column = views.countries.column
        self.anchor = int(views.series.positive[members, self.column].argmax())
        self._paths = (views.countries.volatility, np.array([g])), (views.shocks.volatility, members)
        self.path_priors = np.concatenate([paths.priors[own] for paths, own in self._paths])
        self.levels = np.concatenate([paths.level[own] for paths, own in self._paths])
        orders = views.countries.lags.shape[1], views.series.lags.shape[1]
        self.coordinates = count_coordinates(len(members), *orders)

    def read(self) -> Parameters:
        series, countries = self.views.series, self.views.countries
        theta = [[paths.mu[i], paths.phi[i], paths.sigma[i]] for paths, own in self._paths for i in own]
        return Parameters(
            loadings=series.loadings[self.members, self.column],
            idio_lags=series.lags[self.members],
            lags=countries.lags[self.g].flatten(),
            scale=countries.scale[self.g, 0],
            theta=np.array(theta),
            log_vol=np.array([paths.log_vol[:, i] for paths, own in self._paths for i in own]),
        )

    def write(self, values: Parameters) -> None:
        """The factor's path must be drawn afresh afterwards."""
        series, shocks, _, countries = self.views
        series.loadings[self.members, self.column] = values.loadings
        series.lags[self.members] = values.idio_lags
        countries.lags[self.g, :, 0, 0], countries.scale[self.g] = values.lags, values.scale
        for (paths, own), rows in zip(self._paths, (slice(1), slice(1, None)), strict=True):
            paths.mu[own], paths.phi[own], paths.sigma[own] = values.theta[rows].T
            paths.log_vol[:, own] = values.log_vol[rows].T
        for i, log_vol in zip(self.members, values.log_vol[1:], strict=True):
            reweigh(series, shocks, i, log_vol)

    def allows(self, coefficients: np.ndarray) -> bool:
        """Whether the world's anchors load positively."""
        positive = self.views.series.positive[self.members, : self.column]
        return bool((coefficients[1:][positive] > 0).all())

    def write_coefficients(self, coefficients: np.ndarray) -> None:
        series = self.views.series
        self.views.countries.intercept[self.g] = coefficients[0, 0]
        free = series.mask[self.members, : self.column]
        series.loadings[self.members, : self.column] = coefficients[1:] * free

    @cached_property
    def blank(self) -> kernels.Equations:
        """The equations as far as they depend on no `Parameters`, and zero elsewhere."""
        (series, shocks, _, countries), g, members = self.views, self.g, self.members
        count, dates, order = len(members) + 1, series.y.shape[1], countries.lags.shape[1]
        later, world = np.arange(dates) >= order, (members, slice(self.column))
        regular = np.vstack([later, shocks.regular[members]])
        mean, precision = np.zeros((count, self.column)), np.ones((count, self.column))
        mean[0, 0], precision[0, 0] = countries.var_prior[g, :, 0, 0]
        mean[1:], precision[1:] = series.mean[world], series.precision[world]
        target, regressors = np.zeros((count, dates)), np.zeros((count, self.column, dates))
        target[0, :order], regressors[0, 0, order:] = countries.start[g, :, 0], -1.0
        return kernels.Equations(
            target=target,
            design=np.zeros((count, max(order, series.lags.shape[1]) + 1, dates)),
            regressors=regressors,
            prior_mean=mean,
            prior_precision=precision,
            regular=regular,
            initial=~regular & np.vstack([~later, series.weights[members] > 0]),
            offset=np.vstack([countries.log_tau[:, g], shocks.log_tau.T[members]]),
            rounding=np.vstack([later * countries.rounding[g], shocks.rounding[members]]),
        )

    def equations(self, values: Parameters) -> kernels.Equations:
        series, members = self.views.series, self.members
        equations = kernels.Equations._make([part.copy() for part in self.blank])
        equations.offset[0] += np.log(values.scale)
        kernels.set_dynamics(equations, 0, 1.0, values.lags, 0)
        kernels.set_series(
            *(equations, series.y[members], self.views.world.paths[0], series.mask[members]),
            *(values.loadings, values.idio_lags, series.first[members]),
        )
        return equations

    def log_prior(self, values: Parameters) -> float:
        """With phi and sigma in the terms of their `coordinates`."""
        series, countries, members = self.views.series, self.views.countries, self.members
        loadings = members, self.column
        lag_mean, lag_precision = countries.var_prior[self.g, :, 0, 1:]
        squares = (
            series.precision[loadings] @ (values.loadings - series.mean[loadings]) ** 2
            + (series.lag_precision[members] * (values.idio_lags - series.lag_mean[members]) ** 2).sum()
            + lag_precision @ (values.lags - lag_mean) ** 2
        )
        of_paths = kernels.log_prior_of_paths(values.log_vol, values.theta, self.path_priors)
        return float(of_paths + log_prior(countries.scale_prior[self.g, 0], values.scale) - squares / 2)
