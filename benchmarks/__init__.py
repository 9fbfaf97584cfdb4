"""deltapsl beside LINQS PSL, as whole processes. Run `python -m benchmarks --help`."""
