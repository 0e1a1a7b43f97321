"""Why consists wait to leave, and which way of sending them is better."""

import drawbar  # noqa: F401 - Importing it makes the released paths work.

__all__ = ["service"]
