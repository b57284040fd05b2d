"""A folder or a profile for each family of drives, behind one interface."""
