"""What is checked before readings are stored: quality marks, codes for no value, physics, and repeated keys."""
