"""Image files, each through its own field's library. Readers fill one description, and writers convert from it.

The command line and the functions `read` and `write` are two thin layers over what this package exports.
"""

from .channels import select_channel
from .describing import description_of
from .no_data import with_nan
from .opening import choose_axes, open_source, remark, split_name
from .outputs import output_for
from .writer import Writer

__all__ = [
    "Writer",
    "choose_axes",
    "description_of",
    "open_source",
    "output_for",
    "remark",
    "select_channel",
    "split_name",
    "with_nan",
]
