"""What the workflow's rules run: `python -m nisweep.pipeline JOB ARGUMENTS -- OUTPUTS`."""

import sys

from nisweep.pipeline import forks

if __name__ == "__main__":
    status = forks.run_there(sys.argv[1:])
    if status is None:
        from nisweep.pipeline.jobs import run

        status = run(sys.argv[1:])
    sys.exit(status)
