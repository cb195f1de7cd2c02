"""netCDF, read only. Version 4 is HDF5, and xarray opens version 3."""

from pathlib import Path
from typing import Any

import numpy as np

from .. import attributes, cf, unsupported
from ..errors import FileError, library
from ..model import Request, Source
from ..streams import Stream
from .datasets import open_hdf5


def _opened(path: Path) -> Any:
    """The values stay as they are stored, so that `cf` treats them as it does those of any other format."""
    library("scipy.io", path)
    return library("xarray", path).open_dataset(path, engine="scipy", decode_cf=False, cache=False)


def open_netcdf(request: Request) -> Source:
    path = request.path
    if not unsupported.start_of(path).startswith((b"CDF\x01", b"CDF\x02")):
        return open_hdf5(request)
    try:
        file = _opened(path)
    except FileError:
        raise
    except (TypeError, ValueError):  # the variables are mapped at once
        raise FileError(path, "it is truncated or damaged") from None
    with file:
        variables = {name: each for name, each in file.variables.items() if each.ndim and each.dtype.kind in "iuf"}
        auxiliaries = cf.auxiliaries([each.attrs for each in variables.values()])
        planes = [name for name, each in variables.items() if each.ndim > 1 and name not in auxiliaries]
        name = request.dataset if request.dataset in variables else request.choose(planes or variables)
        variable = variables[name]
        shape, dtype, dims, about = variable.shape, variable.dtype, variable.dims, dict(variable.attrs)
        found = [variables.get(dim) for dim in dims]
        coordinates = [
            None if x is None or x.ndim > 1 else cf.StoredCoordinate(np.array(x.values), x.attrs) for x in found
        ]
        mapping = file.variables.get(cf.text(about.get("grid_mapping")) or "spatial_ref")
        grid_mapping = None if mapping is None else dict(mapping.attrs)
    if dtype.kind == "f" and not about.keys() & set(cf.OF_NO_DATA):
        about["_FillValue"] = dtype.type(cf.NETCDF_FILL)

    def read(path: Path, box: Any) -> np.ndarray:
        with _opened(path) as file:
            return np.array(file.variables[name][box].values)

    source = Source(path, "netCDF", shape, dtype, lambda: read(path, ...), stream=Stream(path, shape, dtype, read))
    attributes.describe(source, about, dims, coordinates, grid_mapping)
    return source
