"""Regulatory orders: what to propose, and each order's life."""
