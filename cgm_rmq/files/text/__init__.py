"""The work on bytes that the text formats share: unpacking, tidying, parsing and printing."""
