"""Drivebridge's core: the same files on MicroPython and CPython."""

VERSION = "2.0.0"
