"""The papers' own range-minimum structures, as engines beside the tuned one."""
