"""Image files, each through its own field's library. Readers fill one description, and writers convert from it.

The command line and the functions `read` and `write` are two thin layers over what this package exports.
"""

from .channels import select_channel
from .matching import matched
from .opening import choose_axes, open_source, remark, split_name
from .writer import Writer

__all__ = ["Writer", "choose_axes", "matched", "open_source", "remark", "select_channel", "split_name"]
