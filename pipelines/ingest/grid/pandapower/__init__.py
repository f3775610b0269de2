"""pandapower JSON files."""
