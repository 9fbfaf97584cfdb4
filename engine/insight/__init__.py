"""Helping people understand a model and its answer: checks, explanations, and the report page."""
