"""Networks by name or from a file."""

import inspect
import json
import random
import warnings
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from v2glab.errors import InputError, suggestion
from v2glab.gridmodels.network import Network, from_pandapower

MAX_FILE_BYTES = 1_000_000_000
_SOURCES = "A network is 'township', 'sydney', 'microgrid', 'pandapower:FUNCTION', 'simbench:CODE' or a JSON file."


def read_network(source: str | PathLike[str]) -> Network:
    """`township`, `sydney`, `microgrid`, `pandapower:FUNCTION`, `simbench:CODE`, or a pandapower JSON file's network.

    A file is read as data: no module that it names is imported, and none of its objects is built.
    """
    if source == "township":
        from v2glab.gridmodels.township import township_network

        return township_network()
    if source == "sydney":
        from v2glab.gridmodels.sydney import sydney_network

        return sydney_network()
    if source == "microgrid":
        from v2glab.gridmodels.microgrid import microgrid_network

        return microgrid_network()
    library, _, name = source.partition(":") if isinstance(source, str) else ("", "", "")
    if library in _LIBRARIES:
        with warnings.catch_warnings(action="ignore"):  # the libraries' remarks on their own use of pandas
            net = _LIBRARIES[library](name)
    else:
        net, name = _read_json(Path(source)), Path(source).stem
    net["name"] = net.get("name") or name
    try:
        return from_pandapower(net)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _pandapower_network(name: str) -> Any:
    constructors = _pandapower_constructors()
    if name not in constructors:
        raise InputError(f"pandapower has no network '{name}'. {suggestion(name, constructors)}")
    state = random.getstate()
    random.seed(0)  # the Kerber networks draw their service cables
    try:
        return constructors[name]()
    finally:
        random.setstate(state)


def _pandapower_constructors() -> dict[str, Callable[[], Any]]:
    """The functions that pandapower.networks defines itself and that need no argument."""
    import pandapower.networks

    def needs_nothing(function: Callable[..., Any]) -> bool:
        parameters = inspect.signature(function).parameters.values()
        return all(each.default is not each.empty or each.kind is each.VAR_KEYWORD for each in parameters)

    return {
        name: function
        for name, function in inspect.getmembers(pandapower.networks, inspect.isfunction)
        if function.__module__.startswith("pandapower.networks.")
        and not name.startswith(("_", "get_"))
        and needs_nothing(function)
    }


def _simbench_network(code: str) -> Any:
    try:
        import simbench
    except ImportError:
        raise InputError(
            f"simbench:{code} needs the SimBench grids. In v2glab's checkout, run: pip install '.[simbench]'"
        ) from None
    codes = simbench.collect_all_simbench_codes()
    if code not in codes:
        raise InputError(f"SimBench has no grid '{code}'. {suggestion(code, codes)}")
    return simbench.get_simbench_net(code)


_LIBRARIES = {"pandapower": _pandapower_network, "simbench": _simbench_network}


def _read_json(path: Path) -> dict[str, Any]:
    """The tables and settings of a file that pandapower 2 or 3 wrote."""
    try:
        with path.open("rb") as file:
            raw = file.read(min(path.stat().st_size, MAX_FILE_BYTES) + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {getattr(error, 'strerror', error)}. {_SOURCES}") from None
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES // 10**6:,} MB.")
    mend = "Save the network with pandapower.to_json."
    try:
        content = _unwrapped(json.loads(raw))
    except UnicodeError:
        raise InputError(f"{path} is not JSON in UTF-8. {mend}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON: {error}. {mend}") from None
    if not isinstance(content, dict) or not _is_table(content.get("bus")):
        raise InputError(f"{path} holds no pandapower network: it has no table of buses. {mend}")
    if str(content.get("version")).startswith(("0.", "1.")):
        raise InputError(
            f"{path} is from pandapower {content['version']}, which had other units. Save it with version 2 or 3."
        )
    net = {}
    for key, value in content.items():
        try:
            net[key] = None if key.startswith(("res_", "_")) else _decoded(value)
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            raise InputError(f"{path}: the table '{key}' is damaged. {mend}") from None
    return net


def _unwrapped(value: Any) -> Any:
    """What lies inside pandapower's wrapper of an object, where early versions wrote JSON within JSON."""
    inner = value.get("_object", value) if isinstance(value, dict) else value
    return json.loads(inner) if isinstance(inner, str) else inner


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) and value.get("_class") in ("DataFrame", "GeoDataFrame")


def _decoded(value: Any) -> Any:
    """Tables and numbers as such. Any other object stays the plain data that describes it."""
    if not isinstance(value, dict):
        return value
    if _is_table(value):
        return _table(_unwrapped(value), value.get("orient", "split"))
    if value.get("_module") == "numpy" and np.isscalar(value.get("_object")):
        return value["_object"] == "true" if value["_object"] in ("true", "false") else float(value["_object"])
    return {key: _decoded(inner) for key, inner in value.items()}


def _table(content: Any, orient: str) -> pd.DataFrame | None:
    if content.get("type") == "FeatureCollection":  # coordinates
        return None
    if orient == "split":
        return pd.DataFrame(content["data"], index=content["index"], columns=list(map(str, content["columns"])))
    frame = pd.DataFrame(content)
    return frame.set_axis(frame.index.astype(np.int64)) if frame.index.astype(str).str.isdecimal().all() else frame
