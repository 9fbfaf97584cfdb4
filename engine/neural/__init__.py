"""LINQS PSL's `DeepPredicate`: a predicate whose values a user's network gives."""
