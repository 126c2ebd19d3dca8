"""Distributed algorithms on arrays."""
