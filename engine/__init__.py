"""Probabilistic Soft Logic with Datalog grounding and a proof of optimality."""

__version__ = "0.1.0"
