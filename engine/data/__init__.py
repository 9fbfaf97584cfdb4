"""Facts as arrays of int32 ids: reading them, indexing them and writing them."""
