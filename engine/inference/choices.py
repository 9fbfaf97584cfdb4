"""The names that each setting may take. This imports nothing heavy, since `deltapsl --help` lists them."""

from ..backends.registry import BACKENDS
from ..solvers.registry import SOLVERS

CHOICES = {
    "backend": ("auto", *BACKENDS),
    "grounding": ("auto", "lazy", "eager"),
    "solver": tuple(SOLVERS),
    "distance": ("l1", "l2"),
}
