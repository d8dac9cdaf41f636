"""What else is written when a job reaches a final state.

Each module has `job_finished(connection, job)`, called once a job inside the transaction that ends
it. It may only read and write the database: if it raises, the job does not end.
"""
