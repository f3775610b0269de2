"""Smart meters' event logs, attributes and event codes."""
