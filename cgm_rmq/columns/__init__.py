"""The door: what callers may pass, the Column that carries it, and exact comparison across types."""
