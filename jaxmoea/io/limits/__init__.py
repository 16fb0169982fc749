"""Groups and bounds from files."""
