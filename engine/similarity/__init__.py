"""Computing the rows of sets, similarity functions and set similarities."""
