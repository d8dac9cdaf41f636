"""The life of a job, from submission to result.

The database owns the state. A transaction that writes both a job and its chunks locks the job
first; claims and renewals write one chunk alone. So no two can deadlock.
"""
