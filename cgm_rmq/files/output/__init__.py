"""Results: each rank encodes its own rows, and only finished bytes reach the file."""
