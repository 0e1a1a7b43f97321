"""The locomotive balance: forecast, ledger and alerts."""

import drawbar  # noqa: F401 - Importing it makes the released paths work.

__all__ = ["service"]
