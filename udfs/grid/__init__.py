"""A grid model: its graph, its power flows and its sensitivities."""
