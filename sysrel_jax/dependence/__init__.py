"""The reliability of structures whose parts share a cause or an environment, or stand by for each other."""
