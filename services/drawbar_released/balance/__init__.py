"""The classes and functions of the released balance, over its present parts."""
