"""Alter each array and header field of a saved file in turn. Run as a script, under a memory cap.

It prints each alteration before trying it, so that a crash or a hang names its cause.
"""

import functools
import io
import json
import operator
import resource
import signal
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
from models import assert_valid

import dirichletprocess as dp


def arrays_like(array):
    yield "empty", array.ravel()[:0]
    yield "flat or deeper", array.ravel() if array.ndim > 1 else array[None]
    yield "another type", array.astype(np.int64 if array.dtype.kind == "f" else float)
    yield "text", array.astype("U5")
    if array.ndim and array.size:
        yield "short", array[:-1]
        yield "narrow", array[..., :-1]
        yield "long", np.concatenate([array, array[:1]])
        yield "reversed", array[::-1]
        yield "swapped bytes", array.astype(array.dtype.newbyteorder())
        floats = [np.nan, np.inf, -1.0, 0.0, 77.0, 1e12]
        for value in floats if array.dtype.kind == "f" else [-1, 0, 1, 77, 10**12]:
            changed = array.copy()
            changed.flat[RNG.integers(array.size)] = np.array(value).astype(array.dtype)
            yield value, changed


def values_like(value):
    yield None
    if isinstance(value, bool | int | float):
        yield from [-1, 0, value + 1, 0.5, 10**12, "text", {"float": "nan"}]
    elif isinstance(value, str):
        yield from [value + "x", 3]
    elif isinstance(value, list):
        yield from [[], value[:-1], value + value[-1:], value[::-1]]
    elif isinstance(value, dict):
        yield from ({k: v for k, v in value.items() if k != key} for key in value)
    else:
        yield from [3, "text"]


def paths(node, path=()):
    items = (
        node.items() if isinstance(node, dict) else enumerate(node) if type(node) is list else ()
    )
    for key, item in items:
        yield (*path, key), item
        yield from paths(item, (*path, key))


def alterations(members):
    for name in [name for name in members if name != "header.json"]:
        for what, array in arrays_like(np.load(io.BytesIO(members[name]))):
            file = io.BytesIO()
            np.save(file, array)
            yield f"{name}: {what}", {name: file.getvalue()}
    header = json.loads(members["header.json"])
    for path, old in paths(header):
        for value in values_like(old):
            node = functools.reduce(operator.getitem, path[:-1], header)
            node[path[-1]] = value
            changed, node[path[-1]] = json.dumps(header), old
            where = "/".join(str(k) for k in path if k not in ("record", "fields", "named"))
            yield f"{where}: {value!r:.50}", {"header.json": changed}


def use(loaded):
    for model in getattr(loaded, "models", [loaded]):
        assert_valid(model.fit(2, update_prior=model.kernel.provides("prior_parameters_update")))
    x = loaded.data[:2]
    assert "Posterior" in loaded.summary() and len(loaded.partition()) == len(loaded.data)
    assert not np.isnan(loaded.log_density(x[:, :2] if "Profile" in repr(loaded) else x)).any()


def main(source, target, share):
    with zipfile.ZipFile(source) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    use(dp.load(source))  # which compiles all that is needed
    size = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (size + 2 * 10**9,) * 2)
    outcomes = {"refused": 0, "ran": 0, "failed": []}
    for what, changes in alterations(members):
        if RNG.random() > share:
            continue
        print(what, file=sys.stderr, flush=True)
        signal.alarm(120)
        with zipfile.ZipFile(target, "w") as archive:
            for name, content in (members | changes).items():
                archive.writestr(name, content)
        try:
            loaded = dp.load(target)
        except ValueError as error:
            assert target in str(error)
            outcomes["refused"] += 1
            continue
        try:
            use(loaded)
            outcomes["ran"] += 1
        except Exception as error:
            outcomes["failed"].append(f"{what}: {error!r:.150}")
    print(json.dumps(outcomes))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    RNG = np.random.default_rng(int(sys.argv[3]))
    main(*sys.argv[1:3], float(sys.argv[4]))
