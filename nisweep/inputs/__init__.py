"""Reading what users write: text in any encoding, YAML, formulas and data files."""
