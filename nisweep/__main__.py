"""Runs the command line as `python -m nisweep`."""

from nisweep.cli import main

if __name__ == "__main__":
    main()
