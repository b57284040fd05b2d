"""Taking a maker's own table. A board that lacks the room leaves this package out, and takes tidy profiles."""
