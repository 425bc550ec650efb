"""Panels of time series: reading, selecting, transforming and checking them."""

from macrozoo.data.downloads import download
from macrozoo.data.examples import example
from macrozoo.data.panel import Panel
from macrozoo.data.reading import as_panel, read

__all__ = ["Panel", "as_panel", "download", "example", "read"]
