"""The `drawbar` command: the one place that wires the services together."""

import drawbar  # noqa: F401 - Importing it makes the released paths work.

__all__: list[str] = []
