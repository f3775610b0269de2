"""CGMES and the other exchange formats, which the powerio library reads."""
