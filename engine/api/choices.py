"""The names that flags may take. This imports nothing heavy, so that `deltapsl --help` answers at once."""

from ..inference.choices import CHOICES
from ..learning.registry import DEFAULT_LEARNER, LEARNERS

__all__ = ["CHOICES", "DEFAULT_LEARNER", "LEARNERS"]
