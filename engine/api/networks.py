"""What `compat` offers of deep predicates."""

from ..neural.deep_model import DeepModel

__all__ = ["DeepModel"]
