"""A named locomotive and driver for every train."""
