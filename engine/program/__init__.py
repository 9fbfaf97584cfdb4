"""The ground program: its rows, their duals, and the way back to rules and atoms."""
