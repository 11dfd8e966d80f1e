"""Users' files, read as they come and turned into checked series on one time axis."""
