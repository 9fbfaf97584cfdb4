"""Inference that goes on from an earlier run, after the data or the rules were edited."""
