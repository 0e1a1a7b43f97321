"""A named locomotive and driver for every train."""

__all__ = ["service"]
