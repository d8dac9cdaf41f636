"""What the scheduler does again and again.

Each module has `run(backend)` and `INTERVAL_SECONDS`, and gets a thread of its own. Several
schedulers may run at once, and any may be killed at any point.
"""
