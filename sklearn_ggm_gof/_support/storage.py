"""Pickle private state as plain data, so that private classes can move freely."""

import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from types import SimpleNamespace
from typing import Any, ClassVar, get_args, get_origin, get_type_hints

from .migration import migrate

# Raise it when an earlier release would misread a pickle. If a stored field changes its
# name or meaning, extend ``migration`` too.
FORMAT = 8


class Storable:
    """An estimator whose pickles have a format number, and name no private class."""

    # The attributes that hold private data classes, each with its class.
    _stored: ClassVar[dict[str, type]] = {}

    def __getstate__(self) -> dict[str, Any]:
        state = {**vars(self), "_format": FORMAT}
        for name in self._stored.keys() & state:
            state[name] = _to_plain(state[name])
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        version = state.pop("_format", 1)
        if version > FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was stored in format {version} by a later "
                f"release, and this one reads up to format {FORMAT}. Upgrade "
                "sklearn-ggm-gof."
            )
        ours = next(c for c in type(self).__mro__ if _is_ours(c))
        for name, parameter in inspect.signature(ours).parameters.items():
            if parameter.default is not parameter.empty:
                # Before a release had the parameter, it took the rows as Gaussian.
                default = "gaussian" if name == "distribution" else parameter.default
                state.setdefault(name, default)
        if version < FORMAT:
            # The first formats pickled private objects.
            state |= {name: _to_plain(x) for name, x in state.items() if name[0] == "_"}
            migrate(state, version)
        for name in self._stored.keys() & state:
            state[name] = _from_plain(self._stored[name], state[name])
        vars(self).update(state)


class Variant:
    """A data class that is stored with its ``kind``, since a field may hold several."""

    kind: ClassVar[str]
    _kinds: ClassVar[dict[str, type]] = {}

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls) and _is_ours(cls):
            cls._kinds[cls.kind] = cls


class OldObject(SimpleNamespace):
    """The fields of a private object that format 1 pickled under its class's name."""


class Deferred:
    """A result that is worked out when it is first asked for, or pickled."""

    def __init__(self, work: Callable[[], Any]) -> None:
        self._work: Callable[[], Any] | None = work

    def result(self) -> Any:
        if self._work is not None:
            self._result, self._work = self._work(), None
        return self._result


def resolved(value: Any) -> Any:
    return value.result() if isinstance(value, Deferred) else value


def _is_ours(item: Any) -> bool:
    return item.__module__.startswith("sklearn_ggm_gof.")


def _to_plain(value: Any) -> Any:
    value = resolved(value)
    if isinstance(value, OldObject):
        return {name: _to_plain(item) for name, item in vars(value).items()}
    if is_dataclass(value) and _is_ours(value):
        plain = {f.name: _to_plain(getattr(value, f.name)) for f in fields(value)}
        return plain | {"kind": value.kind} if isinstance(value, Variant) else plain
    return tuple(map(_to_plain, value)) if type(value) is tuple else value


def _from_plain(hint: Any, value: Any) -> Any:
    """Rebuild the data classes in a value of this type. New fields get defaults."""
    classes: list[Any] = [k for k in (hint, *get_args(hint)) if is_dataclass(k)]
    if classes and get_origin(hint) is tuple:
        return tuple(_from_plain(classes[0], item) for item in value)
    if not (classes and isinstance(value, dict)):
        return value
    cls = Variant._kinds[value["kind"]] if "kind" in value else classes[0]
    hints, known = get_type_hints(cls), {f.name for f in fields(cls)} & set(value)
    return cls(**{name: _from_plain(hints[name], value[name]) for name in known})
