"""pslpython's `Partition`."""

from enum import Enum


class Partition(Enum):
    OBSERVATIONS = "observations"
    TARGETS = "targets"
    TRUTH = "truth"
