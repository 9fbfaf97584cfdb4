"""0-1 values."""
