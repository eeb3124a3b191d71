"""Pictures of logs, paths and models. Each module fills one row of a figure."""
