"""The build hook runs ``python -m morpho_xp._precompiling CHOICE FOLDER``."""

import sys
from pathlib import Path

from .building import build

if __name__ == "__main__":
    build(sys.argv[1], Path(sys.argv[2]))
