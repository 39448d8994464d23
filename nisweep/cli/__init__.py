"""The `nisweep` command. Start with `commands.py`.

Each command imports what it needs, so that `--help` is instant.
"""

from nisweep.cli.commands import app
from nisweep.guard import guarded


def main() -> None:
    """Run the command that the process was given, and report any error in one line."""
    with guarded():
        app(prog_name="nisweep")
