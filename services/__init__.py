"""Use cases and persistence. Knows SQL and the broker, and nothing of HTTP."""
