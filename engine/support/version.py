"""The version of deltapsl."""

__version__ = "0.1.0"
