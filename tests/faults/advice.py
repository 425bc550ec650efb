"""Posing a problem for its warnings, and doing as they say."""

import re
import warnings

import numpy as np

from macrozoo import DataWarning
from macrozoo.inference.segment import Plan, Position, advance
from macrozoo.workflows.fit import pose_with_notes
from macrozoo.zoo import catalogue


def warned(model, panel=None, options=None):
    """The warnings that a fit would give. Each must be among its report's notes too."""
    entry = catalogue.find(model)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", DataWarning)
        _, notes = pose_with_notes(entry, *entry.data_or_example(panel, options), None)
    messages = [str(warning.message) for warning in caught]
    assert set(messages) <= set(notes)
    return messages


def only(messages, start):
    (message,) = (text for text in messages if text.startswith(start))
    return message


def _offered(pattern, message):
    """The keywords that the message offers, as Python reads them."""
    found = [eval(f"dict({text})") for text in re.findall(pattern, message) if "..." not in text]
    assert found, message
    return found


def transformed_as_told(panel, message):
    specs = [keywords["transform"] for keywords in _offered(r"`(transform=.*?)`", message)]
    return panel.transform(np.hstack(specs).tolist())


def cut_as_told(panel, message):
    return panel.select(**_offered(r"`Panel\.select\((.*?)\)`", message)[-1])


def changed(panel, index, values):
    """With other values at `index`, as a file would hold them: without a record of transforms."""
    new = panel.values
    new[index] = values(new[index]) if callable(values) else values
    return panel.with_values(new, transforms=())


def chain(model, panel, options=None, draws=5, warmup=0, thin=1):
    """One Gibbs chain, without a run around it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        problem = catalogue.find(model).pose(panel, options)
    plan = Plan(draws, warmup, thin, chains=1, seed=0)
    return advance(lambda: catalogue.ZOO[model].gibbs(problem), plan, Position(0), np.inf)
