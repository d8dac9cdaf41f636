"""One module or folder a kind of job. Names that start with `_` are shared parts."""
