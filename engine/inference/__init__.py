"""Algorithm 1, with its settings, its result, its report and its checkpoints."""
