"""`gridhouse simulate`."""
