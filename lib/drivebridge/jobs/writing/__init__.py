"""A write, its values, and whether it could start the motor."""
