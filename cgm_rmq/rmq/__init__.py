"""The distributed range-minimum index of Mongelli and Song, its query protocols, and threshold search."""
