"""The command line: options in, one call of the api, files out."""
