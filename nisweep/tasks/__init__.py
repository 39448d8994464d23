"""A task turns one point of parameters into named arrays."""
