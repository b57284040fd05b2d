"""What every family provides to the jobs, and the code that families share for it."""

STATES = ("ready", "running", "stopping", "not_ready", "fault")  # Modbus TCP numbers them in this order, from 1.
