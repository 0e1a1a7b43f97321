"""A railway that answers orders, through topics alone."""
