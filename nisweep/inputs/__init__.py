"""Reads what users write: YAML, formulas and data files.

Nothing that is read is ever run as code, and every size is bounded. For a problem's text, start
with `yaml_file.py` and `formula.py`. For data, start with `containers.py`, which presents any
binary format as the lazy arrays of `array.py`, and `table.py`, which reads delimited text.
`file_columns.py` uses both, and from its columns `profile_file.py` makes an initial field or a
potential, and `optical_file.py` a data sheet or a measured spectrum. All of them read a heading
through `headings.py`.
"""
