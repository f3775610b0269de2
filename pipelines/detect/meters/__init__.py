"""Finding the meters that are worth a visit."""
