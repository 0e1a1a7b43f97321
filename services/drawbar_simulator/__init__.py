"""A railway that answers orders, through topics alone."""

import drawbar  # noqa: F401 - Importing it makes the released paths work.

__all__: list[str] = []
