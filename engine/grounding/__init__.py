"""From Datalog answers to the ground program, lazily or all at once."""
