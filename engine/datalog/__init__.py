"""A small Datalog, and the translation of rules into it."""
