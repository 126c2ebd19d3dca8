"""Mongelli and Song: the distributed index, its query protocols, and threshold search."""
