"""The exit codes other than 0."""

BAD_INPUT, INFEASIBLE, AT_LIMIT = 2, 3, 4
