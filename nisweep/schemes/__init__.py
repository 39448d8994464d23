"""The split-step methods: a readable numpy engine, and a compiled one that must match it."""
