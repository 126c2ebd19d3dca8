"""Where ranges come from when no table lists them: a rolling window for each row."""
