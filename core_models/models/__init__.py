"""One module or folder a model, named by its id. Names that start with `_` are shared parts."""
