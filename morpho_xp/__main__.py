"""``python -m morpho_xp``, the same as the ``morpho-xp`` command."""

from ._cli import main

if __name__ == "__main__":
    main()
