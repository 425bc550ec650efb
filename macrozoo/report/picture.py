"""A figure that has been drawn. Holding one does not import Matplotlib."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Picture:
    png: bytes
    pdf: bytes
