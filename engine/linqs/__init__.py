"""What imitates LINQS PSL, in its releases 2.1 to 2.4. The other folders know only the terms of 2.4."""
