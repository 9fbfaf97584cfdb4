"""Ready models: each folder holds a commented rules file and a small example."""
