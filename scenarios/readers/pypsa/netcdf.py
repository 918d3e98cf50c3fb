"""A network as a NetCDF file, read with xarray, which starts far sooner than PyPSA itself."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from repmarket.market.errors import InputError
from repmarket.scenarios.readers.allowance import ROW_BYTES, Allowance
from repmarket.scenarios.readers.files import Inputs
from repmarket.scenarios.readers.pypsa.attributes import KINDS, MAY_VARY, Value
from repmarket.scenarios.readers.pypsa.clock import MANY_PERIODS, WEIGHTINGS, SnapshotClock, make_clock
from repmarket.scenarios.readers.pypsa.parts import Part, PartSeries, PypsaNetwork, make_parts, version_of


def read_netcdf(inputs: Inputs, path: Path) -> PypsaNetwork:
    data, unread = _dataset(path, inputs.content(path))
    if "buses_i" not in data.coords:
        raise InputError(f"{path}: has no buses, so it is not a network that PyPSA's export_to_netcdf wrote")
    if "scenario" in data.dims:
        raise InputError(f"{path}: stochastic scenarios are not supported; export one, from n.get_scenario(name)")
    if data.sizes.get("investment_periods") or "snapshots_period" in data:
        raise InputError(f"{path}: {MANY_PERIODS}")
    try:
        clock = _clock(path, data)
        parts = {name: _parts(path, data, name, clock) for name in KINDS}
    except InputError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: is not laid out as PyPSA's export_to_netcdf does it: {error}") from error
    version = version_of(str(data.attrs.get("network_pypsa_version", "")))
    return PypsaNetwork(
        path, version, int(data.attrs.get("network_srid", 4326)), clock, parts, "lines_t_loss" in unread
    )


def _dataset(path: Path, content: bytes) -> tuple[Any, list[str]]:
    """The variables that are read, and the names of the others."""
    try:
        import netCDF4
        import xarray
    except ImportError:
        raise InputError(
            f'{path}: reading a .nc file needs pip install "repmarket[pypsa]"; a folder from PyPSA\'s'
            " export_to_csv_folder needs nothing more"
        ) from None
    try:
        with netCDF4.Dataset("network.nc", memory=content) as file:
            unread = [name for name in file.variables if _is_unread_series(name)]
            allowance = Allowance(path, len(content))
            for name in sorted(file.variables.keys() - unread):
                variable = file.variables[name]
                shape = " × ".join(
                    f"{size:,} {over}" for size, over in zip(variable.shape, variable.dimensions, strict=True)
                )
                allowance.spend(_bytes_of(variable), f'"{name}", of {shape or "one value"},')
            store = xarray.backends.NetCDF4DataStore(file)
            return xarray.open_dataset(store, decode_timedelta=False, drop_variables=unread).load(), unread
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"{path}: cannot be read as a NetCDF file: {getattr(error, 'strerror', error)}") from error


def _is_unread_series(name: str) -> bool:
    """Whether a variable is a series that has no bearing on dispatch, as most results in a solved network are."""
    kind, is_series, attribute = name.removesuffix("_i").partition("_t_")
    is_read = kind in KINDS and attribute in KINDS[kind].defaults and attribute in MAY_VARY
    return bool(is_series) and kind in KINDS and not is_read


def _bytes_of(variable: Any) -> int:
    """What a variable takes once it is read. Only the numbers of a series stay in an array."""
    width = np.dtype(variable.dtype).itemsize
    is_series = variable.ndim > 1 and np.dtype(variable.dtype).kind in "biuf"
    return math.prod(variable.shape) * max(width, 8 if is_series else ROW_BYTES)


def _clock(path: Path, data: Any) -> SnapshotClock:
    if not data.sizes.get("snapshots"):
        return SnapshotClock()
    labels = data["snapshots_snapshot" if "snapshots_snapshot" in data else "snapshots"].values
    if labels.dtype.kind in "OU" and re.match(r"\d{4}-\d\d-\d\d", str(labels[0])):
        labels = labels.astype("datetime64[s]")
    moments = labels.astype("datetime64[s]").tolist() if labels.dtype.kind == "M" else []
    weightings = {w: data[f"snapshots_{w}"].values.astype(float) for w in WEIGHTINGS if f"snapshots_{w}" in data}
    has_storage = any(data.sizes.get(f"{kind}_i") for kind in ("storage_units", "stores"))
    return make_clock(len(labels), moments, weightings, has_storage, lambda index: f"{path}: snapshot {index + 1}")


def _parts(path: Path, data: Any, name: str, clock: SnapshotClock) -> list[Part]:
    if f"{name}_i" not in data.coords:
        return []
    kind, names = KINDS[name], _texts(data[f"{name}_i"].values)
    columns = {
        attribute: _column(data[f"{name}_{attribute}"].values, default)
        for attribute, default in kind.defaults.items()
        if f"{name}_{attribute}" in data
    }
    parts = {part.name: part for part in make_parts(kind, names, [str(path)] * len(names), columns)}
    for attribute in kind.defaults:
        if (key := f"{name}_t_{attribute}") in data and attribute in MAY_VARY:
            rows = data[key].transpose(f"{key}_i", "snapshots").values.astype(float)
            for column, values in zip(_texts(data[f"{key}_i"].values), rows, strict=True):
                if column in parts:  # PyPSA can keep the series of a component that was removed
                    parts[column].series[attribute] = PartSeries(str(path), values, clock)
        if (key := f"{name}_pw_{attribute}") in data:
            for column in parts.keys() & _texts(data[f"{key}_i"].values):
                parts[column].curves[attribute] = str(path)
    return list(parts.values())


def _column(values: Any, default: Value) -> list[Value]:
    if isinstance(default, str):
        return list(_texts(values))
    if values.dtype.kind in "OU":
        words = {"": math.nan, "True": 1.0, "False": 0.0}
        return [float(words.get(text, text)) for text in _texts(values)]
    return list(np.asarray(values, dtype=float).tolist())


def _texts(values: Any) -> list[str]:
    cells = (cell.decode() if isinstance(cell, bytes) else cell for cell in values.tolist())
    return ["" if cell is None or cell != cell else str(cell).strip() for cell in cells]
