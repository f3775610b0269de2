"""What each column or tag measures: from its name, and from the size of its values where the name is not enough."""
