"""Grounding, lazily or in full: from the answers of Datalog queries to rows of the ground program."""
