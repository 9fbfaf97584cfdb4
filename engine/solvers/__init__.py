"""Solvers of the ground program, and the certificate that they all answer to."""
