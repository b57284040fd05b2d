"""Finding drives on the line, overhearing their traffic, and searching their parameters."""
