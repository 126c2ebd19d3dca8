"""The command line. Beside `commands` stands what they share."""
