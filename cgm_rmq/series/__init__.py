"""Rows with keys and groups: ranges by key, and rolling windows."""
