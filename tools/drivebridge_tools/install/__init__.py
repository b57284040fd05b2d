"""Getting the bridge onto a board: as files for stock MicroPython, or as an image."""
