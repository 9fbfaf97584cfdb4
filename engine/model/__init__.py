"""A model as the user wrote it: its files, its predicates and its checked rules."""
