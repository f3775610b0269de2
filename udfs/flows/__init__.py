"""GridWatch, DynWatch and the baselines that their papers compare with."""
