"""HTTP in; the live feed, pushed alerts and the dashboard out."""

import drawbar  # noqa: F401 - Importing it makes the released paths work.

__all__: list[str] = []
