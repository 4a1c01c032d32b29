"""`python -m firstpassage`."""

import sys

from firstpassage._cli import main

if __name__ == "__main__":
    sys.exit(main())
