"""Other libraries' conic solvers, as choices of --solver."""
