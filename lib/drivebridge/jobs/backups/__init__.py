"""Saving a drive's settings into a file, comparing files, and restoring them."""
