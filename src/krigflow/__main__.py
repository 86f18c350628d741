"""`python -m krigflow`."""

import sys

from krigflow.cli import main

if __name__ == "__main__":
    sys.exit(main())
