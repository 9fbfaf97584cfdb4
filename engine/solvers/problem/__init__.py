"""The problem that every method solves: its atoms, its rows, and the way to cut out a part of it."""
