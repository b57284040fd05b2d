"""Comparing a drive with its reference backup, to find what somebody has changed without the bridge."""
