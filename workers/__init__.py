"""The processes that compute chunks, and the scheduler that keeps them supplied."""
