"""The groups of a run that an earlier release saved with a wrong quantity, as they should have been."""

import xarray as xr

from macrozoo.analysis.posterior import Correction
from macrozoo.inference.diagnostics import summarise


def corrected_groups(tree: xr.DataTree, correction: Correction) -> dict[str, xr.Dataset]:
    posterior, name = tree["posterior"].to_dataset(), correction.name
    draws = {str(key): each.values.reshape(-1, *each.shape[2:]) for key, each in posterior.items()}
    values = correction.compute(draws).reshape(posterior[name].shape)
    posterior = posterior.assign({name: posterior[name].copy(data=values)})
    rows = summarise(posterior, [name])
    summary = tree["summary"].to_dataset().to_dataframe().copy()
    summary.loc[rows.index, rows.columns] = rows
    return {"posterior": posterior, "summary": summary.to_xarray()}
