"""The public classes, and the runs that the command line and `compat` start."""
