"""Readers and writers. Each rank touches its own slice where the format allows it."""
