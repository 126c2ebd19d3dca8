"""Writing a result atomically: to a temporary draft file or folder, which is renamed once it is complete."""
