"""Scoring inferred values against the truth."""
