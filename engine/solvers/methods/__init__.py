"""The methods. Each takes a problem and a start, and gives values and duals."""
