"""One module per topic. A section is a function of a `Session` that prints its tables."""
