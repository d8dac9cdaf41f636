"""A module for each resource, exposing a `router` made by `routing.new_router`."""
