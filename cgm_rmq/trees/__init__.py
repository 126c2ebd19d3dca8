"""Distributed algorithms on lists and trees."""
