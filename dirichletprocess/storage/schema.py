"""Format 2: the fields of each kind of record, written from the objects and read back into them.

Every key here, and of a prior's `saved_fields`, is part of the format. A later release may add one,
and gives it a default where it is read; it may not rename or remove one.
"""

import datetime
import inspect
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from mixing_distributions.common.registry import is_built_in
from mixing_distributions.common.table import Columns
from mixing_distributions.contract.kernel import MixingDistribution
from mixing_distributions.contract.snapshots import plain_attributes, set_attributes
from mixing_distributions.updates.augmentation import Augmentation
from mixing_distributions.updates.rounding import Rounding
from mixing_distributions.updates.tuning import Tuning

from ..inputs.design import Design
from ..inputs.groups import GroupNames
from ..inputs.layout import Layout
from ..models.chains import pooled
from ..models.model import Model, WarmUp, put_together, take_apart
from ..moves.base import Move
from ..moves.state import Configuration, State
from ..results.chain import Draw
from ..results.inference import Inference
from . import kinds
from .records import Record, Series, mapped

Fields: TypeAlias = dict[str, Any]


class Writer:
    """Objects to records. What recurs along a chain becomes one record."""

    def __init__(self) -> None:
        self.done: dict[int, tuple[object, object]] = {}

    def write(self, value: object) -> object:
        if value is None or isinstance(value, int | float | str | np.ndarray):
            return value
        if id(value) not in self.done:
            self.done[id(value)] = value, self._convert(value)
        return self.done[id(value)][1]

    def _convert(self, value: Any) -> object:
        if type(value) in (list, tuple, dict):
            return mapped(value, self.write)
        if isinstance(value, Series):
            return Series([self.write(item) for item in value.items])
        found = kinds.kind_of(value if isinstance(value, type) else type(value))
        if found is None:
            return value
        kind, user_class = found
        if isinstance(value, type):
            return Record("class", {"of": Record(kind, {}, user_class)})
        return Record(kind, mapped(_WRITERS[kinds.family(kind)](value), self.write), user_class)


class Reader:
    """Records to objects, which `checks` must then see before anything uses them."""

    def __init__(self) -> None:
        self.done: dict[int, tuple[object, object]] = {}

    def read(self, value: object) -> Any:
        if not isinstance(value, list | tuple | dict | Series | Record):
            return value
        if id(value) not in self.done:
            self.done[id(value)] = value, self._convert(value)
        return self.done[id(value)][1]

    def _convert(self, value: Any) -> object:
        if isinstance(value, Series):
            return [self.read(item) for item in value.items]
        if not isinstance(value, Record):
            return mapped(value, self.read)
        if value.kind == "class":
            return kinds.class_of(value.fields["of"])
        cls = kinds.class_of(value)
        return _READERS[kinds.family(value.kind)](cls, mapped(value.fields, self.read))


# Kernels and moves: their public attributes are their arguments, which never change.


def _kernel_fields(kernel: MixingDistribution) -> Fields:
    return {"attributes": plain_attributes(kernel), "internals": kernel._internals()}


def _kernel(cls: type[MixingDistribution], fields: Fields) -> MixingDistribution:
    kernel, attributes = object.__new__(cls), fields["attributes"]
    kernel._set_internals(fields["internals"])
    set_attributes(kernel, attributes | vars(kernel) if type(attributes) is dict else attributes)
    return kernel


def _group_name(name: object) -> object:
    """A group's name as saved. One that a file cannot hold, such as a Period, becomes text."""
    if isinstance(name, tuple):
        return tuple(map(_group_name, name))
    return (
        name
        if isinstance(name, str | int | float | np.generic | datetime.date | None)
        else str(name)
    )


def _move(cls: type[Move], fields: Fields) -> Move:
    if is_built_in(cls):  # its constructor checks what it takes
        names = inspect.signature(cls).parameters
        cls(**{name: fields["attributes"][name] for name in names})
    move = object.__new__(cls)
    set_attributes(move, fields["attributes"])
    return move


# Models


def _model_fields(model: Model) -> Fields:
    inference, warm_up, attributes = take_apart(model)
    state, tuning = inference.state, inference.state.tuning
    return {
        "data": inference.x,
        "rounding": state.augmentation and _augmentation_fields(state),
        "layout": _layout_fields(inference.layout),
        "kernel": state.kernel,
        "moves": inference.moves,
        "state": {
            "labels": state.labels,
            "counts": state.counts,
            "parameters": state.current.theta,
            "prior": state.prior,
            "units": inference.replacements,
            "changes": inference.changes,
            "step_values": inference.stepped,
        },
        "tuning": {
            "warm_up": warm_up.length,
            "warm_up_left": warm_up.left,
            "settled": tuning.is_initialised,
            "log_steps": tuning.log_steps,
            "adaptations": tuning.rounds,
            "scales": tuning.scales,
            "shapes": tuning.shapes,
            "user_steps": tuning.user_steps,
            "trials": tuning.trials,
            "accepted": tuning.accepted,
            "proposed": tuning.proposed,
        },
        "chain": _chain_fields(inference.draws),
        "random": {"sampler": state.rng, "results": inference.rng, "seed": inference.seed},
        "attributes": attributes,
        "submodels": inference.submodels,
    }


def _augmentation_fields(state: State) -> Fields:
    """The format holds both augmentations as one, with widths of zero where none is rounded."""
    d = state.data[0].size
    rounding = state.rounding or Rounding(state.data, np.zeros(d), np.zeros(d, dtype=bool))
    of_cells = {"widths": rounding.widths, "token": rounding.jitter, "exact": rounding.exact}
    return of_cells | {"gaps": state.missing_mask, "values": state.data}


def _model(cls: type[Model], fields: Fields) -> Model:
    now, tuned, random = fields["state"], fields["tuning"], fields["random"]
    tuning = Tuning(
        is_initialised=bool(tuned["settled"]),
        log_steps=tuned["log_steps"],
        rounds=tuned["adaptations"],
        scales=tuned["scales"],
        shapes=tuned["shapes"],
        user_steps=tuned["user_steps"],
        trials=tuned["trials"],
        accepted=tuned["accepted"],
        proposed=tuned["proposed"],
    )
    current = Configuration(now["labels"], now["counts"], now["parameters"], now["prior"])
    x, augmentation = fields["data"], None
    if (saved := fields["rounding"]) is not None:
        rounding = Rounding(x, saved["widths"], saved["token"], saved.get("exact"))
        x, augmentation = (
            saved["values"],
            Augmentation(x, rounding if rounding.widths.any() else None, saved["gaps"]),
        )
    inference = Inference(
        title=cls.__name__,
        state=State(fields["kernel"], x, current, tuning, random["sampler"], augmentation),
        moves=fields["moves"],
        layout=_layout(fields["layout"]),
        seed=random["seed"],
        rng=random["results"],
        draws=_draws(fields["chain"]),
        replacements=now["units"],
        changes=now["changes"],
        stepped=now["step_values"],
        submodels=fields.get("submodels", {}),
    )
    warm_up = WarmUp(tuned["warm_up"], tuned["warm_up_left"])
    return put_together(cls, inference, warm_up, fields["attributes"])


def _layout_fields(layout: Layout) -> Fields:
    groups, covariates, design = layout.groups, layout.covariates, layout.design
    return {
        "columns": {"names": layout.columns.names, "width": layout.columns.width},
        "resolution": layout.resolution,
        "missing": layout.missing,
        "time": layout.time,
        "groups": groups and {"names": list(map(_group_name, groups.names)), "by": groups.by},
        "covariates": covariates and {"names": covariates.names, "width": covariates.width},
        "response": design
        and {
            "model": design.model,
            "name": design.name,
            "levels": design.levels,
            "fixed_effects": {"names": design.fixed_names, "width": design.fixed_width},
        },
    }


def _layout(fields: Fields) -> Layout:
    def columns(saved: Fields) -> Columns:
        return Columns(saved["names"], saved["width"])

    groups, covariates, response = fields["groups"], fields["covariates"], fields["response"]
    design = None
    if response is not None:
        fixed = columns(response["fixed_effects"])
        design = Design(response["model"], response["name"], response["levels"], *fixed)
    return Layout(
        columns(fields["columns"]),
        None if groups is None else GroupNames(groups["names"], groups["by"]),
        None if covariates is None else columns(covariates),
        design,
        fields["resolution"],
        fields["missing"],
        fields["time"],
    )


def _chain_fields(draws: list[Draw]) -> Fields:
    return {
        "log_likelihood": np.array([draw.log_likelihood for draw in draws], dtype=float),
        "labels": Series([draw.labels for draw in draws]),
        "counts": Series([draw.counts for draw in draws]),
        "parameters": Series([draw.theta for draw in draws]),
        "prior": Series([draw.prior for draw in draws]),
        "kernel": Series([draw.kernel for draw in draws]),
        "units": Series([draw.replacements for draw in draws]),
        "changes": Series([draw.changes for draw in draws]),
        "values": Series([draw.values for draw in draws]),
    }


def _draws(fields: Fields) -> list[Draw]:
    columns = [fields[name] for name in ("labels", "counts", "parameters", "prior", "kernel")]
    columns += [
        fields["log_likelihood"].tolist(),
        fields["units"],
        fields["changes"],
        fields["values"],
    ]
    return [Draw(*row) for row in zip(*columns, strict=True)]


_WRITERS: dict[str, Callable[[Any], Fields]] = {
    "kernel": _kernel_fields,
    "move": lambda move: {"attributes": move.__getstate__() or {}},
    "prior": lambda prior: prior.saved_fields(),
    "model": _model_fields,
    "chains": lambda chains: {"models": chains.models, "starts": chains.starts},
    "gamma prior": lambda prior: {"shape": prior.shape, "rate": prior.rate},
}
_READERS: dict[str, Callable[[Any, Fields], object]] = {
    "kernel": _kernel,
    "move": _move,
    "prior": lambda cls, fields: cls.from_saved(fields),
    "model": _model,
    "chains": lambda cls, fields: pooled(cls, fields["models"], fields["starts"]),
    "gamma prior": lambda cls, fields: cls(fields["shape"], fields["rate"]),
}
