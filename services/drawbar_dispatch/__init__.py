"""Regulatory orders: what to propose, and each order's life."""

import drawbar  # noqa: F401 - Importing it makes the released paths work.

__all__ = ["service"]
