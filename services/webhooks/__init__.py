"""Signed messages to other services when a job ends."""
