"""The names that flags may take. This imports nothing heavy, so that `deltapsl --help` answers at once."""

from ..inference.settings import CHOICES

__all__ = ["CHOICES"]
