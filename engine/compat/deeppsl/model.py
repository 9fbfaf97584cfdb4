"""pslpython's `DeepModel`."""

from ...api.networks import DeepModel

__all__ = ["DeepModel"]
