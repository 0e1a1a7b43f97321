"""Drawbar in a notebook or a script, with no server. docs/python.md has the examples."""

from drawbar.problems import BadInput, NoSolution
from drawbar_notebook.offline import OfflineRegion, Rejected, load_region

__all__ = ["BadInput", "NoSolution", "OfflineRegion", "Rejected", "load_region"]
