"""What a drive is doing: its status and faults, watches, polling, and the trip recorder."""
