"""The engines that run Datalog. None of them knows PSL."""
