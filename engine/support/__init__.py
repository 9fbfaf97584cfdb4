"""What any layer may need: errors, limits, progress, threads, child processes and atomic files."""
