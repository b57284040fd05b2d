"""What every family provides to the jobs, and the code that families share for it."""
