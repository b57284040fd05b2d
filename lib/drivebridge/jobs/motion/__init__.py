"""A run, its stop, what it borrows from the drive, and the reset of a fault."""
