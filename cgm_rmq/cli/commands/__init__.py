"""One file a command. Its docstring is the help; it has `add_arguments` and `run`, or a COMMAND that has them."""
