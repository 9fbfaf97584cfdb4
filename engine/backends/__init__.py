"""Engines that run Datalog. Neither knows PSL."""
