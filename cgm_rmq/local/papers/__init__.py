"""The range-minimum structures of the original papers, as alternatives to the tuned engine `blocked`."""
