"""Faults in settings, put in the user's terms."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from geo.errors import InputError, did_you_mean


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for part in get_args(annotation) for model in _models_in(part)]


def _settings_beside(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    for step in location[:-1]:
        if step in model.model_fields and (inner := _models_in(model.model_fields[str(step)].annotation)):
            model = inner[0]
    return list(model.model_fields)


def _describe(error: ValidationError, model: type[BaseModel], section: str) -> str:
    # A misspelt name also shows as a missing one; the misspelling is the cause.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    name = ".".join([*filter(None, [section]), *(step for step in fault["loc"] if isinstance(step, str))])
    cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should").rstrip(".")
    if fault["type"] == "extra_forbidden":
        known, last = _settings_beside(model, fault["loc"]), str(fault["loc"][-1])
        if len(fault["loc"]) > 1 and last in model.model_fields:
            return f'"{name}" is not a setting. Move {last} above the first [section].'
        return f'"{name}" is not a setting.{did_you_mean(last, known)} The settings there are: {", ".join(known)}.'
    if fault["type"] == "missing":
        return f'"{name}" is missing. Add it.'
    if fault["type"] in ("model_type", "dict_type"):
        return f'"{name}" must be a section: write [{name}] on a line, and its settings below.'
    if isinstance(fault["input"], dict):
        return f"{name}: {cause}." if name else f"{cause}."
    return f"{name} = {fault['input']!r} cannot be used: {cause}."


@contextmanager
def blamed_on(label: str, model: type[BaseModel] | None = None, section: str = "") -> Iterator[None]:
    """Turn the ValueError that physics or pydantic raises for a bad value into the user's fault."""
    prefix = f"{label}: " if label else ""
    try:
        yield
    except ValidationError as error:
        raise InputError(prefix + _describe(error, model or BaseModel, section)) from None
    except ValueError as error:
        raise InputError(f"{prefix}{error}") from None
