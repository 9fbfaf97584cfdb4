"""Where pslpython keeps `DeepModel`."""

from . import model

__all__ = ["model"]
