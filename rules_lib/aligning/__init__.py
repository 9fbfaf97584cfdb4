"""The command `align`: from two ontologies to a PSL project that matches their classes and properties."""
