"""The rules of a railway, once each: pure functions and frozen parameters that every service shares."""
