"""Text as bytes and as cells: how people spell values, and kernels that parse and print. No files, no ranks."""
