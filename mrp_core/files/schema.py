"""The base of every file schema, and validation whose errors name the file, key and cause."""

import difflib
import reprlib
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from mrp_core.errors import InputError

SMALLEST = 1e-6


def _not_tiny(value: float) -> float:
    if value < SMALLEST:
        raise ValueError(f"{value:g} is below the limit of {SMALLEST:g}; use a smaller unit")
    return value


# Far beyond real use, and near enough to 1 that geometry stays meaningful.
Number = Annotated[float, Field(ge=-1e9, le=1e9)]
Positive = Annotated[float, Field(gt=0, le=1e9), AfterValidator(_not_tiny)]
NonNegative = Annotated[float, Field(ge=0, le=1e9)]

_SHOWN, _ALIKE = 5, 0.75
_MANY = 10  # items, from which the most is a limit and not the form of a value


class Section(BaseModel):
    """A mapping in a file. Unknown keys and NaN are refused; an empty value means the default.

    elsewhere: for each key that people put here by mistake, where it belongs.
    """

    elsewhere: ClassVar[Mapping[str, str]] = {}
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        if cls.model_config.get("extra") == "forbid":
            for key in data:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key {key!r}; {cls._hint(str(key).lower(), data)}")
        return {key: value for key, value in data.items() if value is not None}

    @classmethod
    def _hint(cls, key: str, given: Mapping[str, Any]) -> str:
        """A guess only at a slip of the hand: a word that is merely alike means something else."""
        if key in cls.elsewhere:
            return cls.elsewhere[key]
        known = list(cls.model_fields)
        free = [name for name in known if name not in given]
        as_long = [name for name in free if abs(len(name) - len(key)) < 2]
        close = difflib.get_close_matches(key, as_long, n=1, cutoff=_ALIKE)
        close = close or [name for name in free if name.removesuffix("_deg") == key]
        return f"did you mean {close[0]}?" if close else f"use {', '.join(known)}"


class ForeignSection(Section):
    """A mapping in another tool's file, which may carry keys that mean nothing here."""

    model_config = ConfigDict(extra="ignore")


SectionT = TypeVar("SectionT", bound=BaseModel)


def validate(schema: type[SectionT], data: Any, source: object) -> SectionT:
    """`data` as a `schema`. Raises InputError, with a line for each fault, led by `source`."""
    if data is None:
        raise InputError(f"{source}: is empty")
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        faults = error.errors()
        # A list whose only item is bad is also reported as too short, which would mislead.
        faults = [fault for fault in faults if fault["type"] != "too_short"] or faults
        lines = [
            ": ".join(filter(None, [str(source), _key(data, fault["loc"]), _cause(fault)]))
            for fault in faults[:_SHOWN]
        ]
        raise InputError("\n".join(lines)) from None


def _key(data: Any, location: tuple[int | str, ...]) -> str:
    """A path such as `robots[robot2].goal`: list items go by their name where they have one."""
    path = ""
    for part in location:
        if isinstance(part, int):
            data = data[part] if isinstance(data, list) and part < len(data) else None
            name = data.get("name") if isinstance(data, Mapping) else None
            path += f"[{name if isinstance(name, str) and name else part}]"
        elif part != "[key]":
            data = data.get(part) if isinstance(data, Mapping) else None
            path += f".{part}"
    return path.lstrip(".")


def _cause(fault: Mapping[str, Any]) -> str:
    kind, found = fault["type"], reprlib.repr(fault["input"])
    if kind == "value_error":
        return str(fault["ctx"]["error"])
    if kind == "too_long" and (most := fault["ctx"]["max_length"]) >= _MANY:
        return f"has {len(fault['input']):,} items, over the limit of {most:,}"
    if kind == "missing":
        return "is missing"
    wanted = {
        "float_parsing": "must be a finite number such as 0.25",
        "model_type": "must be a mapping of keys to values",
        "tuple_type": "must be a list",
        "too_short": "has too few items",
        "too_long": "has too many items",
    }.get(kind)
    if wanted:
        return f"{wanted}, found {found}"
    return f"{fault['msg'].replace('Input should', 'must')}, found {found}"
