"""Work and its results as bytes, for another process."""

import io
import marshal
import os
import pickle
import site
import sys
import sysconfig
import traceback
from collections.abc import Callable
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from riskbudget.backtest.errors import RiskBudgetError


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]  # cloudpickle has no types
    def reducer_override(self, value: object) -> Any:
        if isinstance(value, CodeType):  # cloudpickle drops the file's name, which a strategy's error gives
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


class _CopyPickler(_Pickler):
    """Its classes load as new ones. cloudpickle would overwrite the original's methods, and so freeze their globals."""

    def reducer_override(self, value: object) -> Any:
        reduced = super().reducer_override(value)
        if isinstance(reduced, tuple) and reduced[0].__name__ == "_make_skeleton_class":
            *shape, _tracking_id, extra = reduced[1]
            return (reduced[0], (*shape, None, extra), *reduced[2:])
        return reduced


def pack_work(work: object) -> bytes:
    try:
        return _by_value(work, _Pickler)
    except Exception as error:
        raise RiskBudgetError(
            f"The strategy cannot be sent to a worker: {error}. Make that object in on_start, or give --workers 1."
        ) from error


def pack_to_keep(work: object) -> bytes:
    """For `pickle.loads`, in this process or another."""
    try:
        return _by_value(work, _CopyPickler)
    except Exception as error:
        raise pickle.PicklingError(
            f"The strategy cannot be pickled: {error}. Make that object in on_start, or pickle the runs alone."
        ) from error


def _by_value(work: object, pickler: type[_Pickler]) -> bytes:
    """Users' classes travel by value, with the loose modules they use: a worker need not have their files."""
    registered = cloudpickle.list_registry_pickle_by_value()
    loose = [module for module in _loose_modules() if module.__name__ not in registered]
    for module in loose:
        cloudpickle.register_pickle_by_value(module)
    try:
        stream = io.BytesIO()
        pickler(stream).dump(work)
        return stream.getvalue()
    finally:
        for module in loose:
            cloudpickle.unregister_pickle_by_value(module)


def _loose_modules() -> list[ModuleType]:
    """Python files that belong neither to a package nor to this installation."""
    installed = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
    files = {
        name: vars(module).get("__file__")
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType and module.__name__ == name
    }
    return [
        sys.modules[name]
        for name, file in files.items()
        if isinstance(file, str)
        and file.endswith(".py")
        and os.path.basename(file) != "__init__.py"
        and not file.startswith(installed)
        and not ("." in name and files.get(name.partition(".")[0]))
    ]


def unpack_work(parcel: bytes) -> Any:
    try:
        return pickle.loads(parcel)
    except Exception as error:
        raise RiskBudgetError(
            f"A worker could not load the work: {type(error).__name__}: {error}. It needs the packages that the "
            "strategy imports."
        ) from error


def pack_outcome(attempt: Callable[[], object]) -> bytes:
    """What `attempt` returns or raises."""
    try:
        return bytes(cloudpickle.dumps((attempt(), None)))
    except (Exception, SystemExit) as error:
        trace = "In a worker:\n" + "".join(traceback.format_exception(error))
        error.add_note(trace)
        try:
            parcel = bytes(cloudpickle.dumps((None, error)))
            pickle.loads(parcel)
        except Exception:  # not every error can be rebuilt
            return pickle.dumps((None, RuntimeError(trace)))
        return parcel


def unpack_outcome(parcel: bytes) -> Any:
    result, error = pickle.loads(parcel)
    if error is not None:
        raise error
    return result
