"""Solvers shared by the models."""
