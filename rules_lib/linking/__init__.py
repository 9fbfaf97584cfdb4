"""The command `link`: from raw tables to a PSL project that matches their records."""
