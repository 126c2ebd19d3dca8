"""Where the bytes of a result go, and how it takes its name only when it is whole."""
