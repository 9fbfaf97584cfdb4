"""What counts as no difference, for all parts of the solver."""

ROUNDING = 1e-12  # a value or a distance that is off by no more counts as exact
SUM_ROUNDING = 1e-14  # and so does a sum that is off by this share of the sizes of its terms
# What rounding can grow to in the course of a solve. A shorter piece or a smaller slack counts as none.
NEGLIGIBLE = 1e-9
SEARCH_STEPS = 60  # enough to halve a bracket down to its last digit
