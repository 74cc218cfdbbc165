"""JSON with exact numbers, and validation errors that name their place."""

import json
import re
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any, ClassVar, TypeVar, get_args
from uuid import uuid4

from pydantic import (
    BaseModel,
    ConfigDict,
    SerializerFunctionWrapHandler,
    ValidationError,
    model_serializer,
)

from layerbid import limits
from layerbid.errors import InputError, suggest
from layerbid.files.currencies import one_currency
from layerbid.files.numbers import show


class Document(BaseModel):
    """Data kept in a file. Unknown keys are refused, because they are usually misspelt ones."""

    model_config = ConfigDict(extra="forbid")

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """Unpickle, and give its default to each field that is newer than the pickle."""
        super().__setstate__(state)
        for name, field in type(self).model_fields.items():
            if name not in vars(self) and not field.is_required():
                vars(self)[name] = field.get_default(call_default_factory=True)


class GrownDocument(Document):
    """A document with keys that are written only when set, so that older output stays the same."""

    later_keys: ClassVar[tuple[str, ...]] = ()
    written_as: ClassVar[Mapping[str, str]] = {}
    """The keys of fields that have other names in Python."""

    @model_serializer(mode="wrap")
    def _stored(self, write: SerializerFunctionWrapHandler) -> dict[str, Any]:
        fields = write(self).items()
        return {self.written_as.get(key, key): x for key, x in fields if self._is_set(key, x)}

    def _is_set(self, key: str, written: Any) -> bool:
        # A figure of 0.0 is a result, unlike None, False and what is empty.
        return key not in self.later_keys or bool(written) or isinstance(written, float)


Model = TypeVar("Model", bound=BaseModel)
# This skips to the next bracket that is not inside a string, and captures it.
_NEXT_BRACKET = re.compile(r'(?:[^"\[\]{}]++|"(?:[^"\\]++|\\.)*+"?)*+(.?)', re.DOTALL)


def parse_json(text: str) -> Any:
    """Parse JSON, keeping all digits of decimals, and refuse repeated keys and deep nesting."""
    depth = 0
    for token in _NEXT_BRACKET.finditer(text):
        if token[1] in ("[", "{"):
            depth += 1
        elif token[1] in ("]", "}"):
            depth -= 1
        if depth > limits.NESTING:
            line = text.count("\n", 0, token.end()) + 1
            raise InputError(f"line {line}: nesting is past the limit of {limits.NESTING} levels")
    try:
        return json.loads(
            text,
            parse_float=Decimal,
            parse_constant=Decimal,
            parse_int=lambda digits: int(digits) if len(digits) < 1000 else Decimal(digits),
            object_pairs_hook=_unique_keys,
        )
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON: {error.msg}") from None
    except ArithmeticError:
        raise InputError(f"a number is past the limit of {limits.DIGITS} digits") from None


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if key in entries:
            raise InputError(
                f"the key {key!r} is repeated in the object that starts {pairs[0]!r:.60}"
            )
        entries[key] = value
    return entries


def dump_json(data: object) -> str:
    """Write indented JSON in which a Fraction has all its digits, or is the string "p/q"."""
    # The json module cannot write a raw literal, so decimals travel as marked strings.
    mark = uuid4().hex

    def literal(number: object) -> str:
        if not isinstance(number, Fraction):
            raise TypeError(f"cannot write {type(number).__name__} as JSON")
        text = show(number)
        return text if "/" in text else mark + text

    text = json.dumps(data, indent=2, ensure_ascii=False, allow_nan=False, default=literal)
    return re.sub(f'"{mark}([^"]*)"', r"\1", text) + "\n"


def check_format(data: object, newest: int) -> None:
    """Refuse a document unless its "format" is a version from 1 to the newest."""
    if not isinstance(data, dict):
        raise InputError("the top level must be an object with keys")
    if "format" not in data:
        raise InputError(f'format: is missing; add "format": {newest}')
    version = data["format"]
    if isinstance(version, bool) or version not in range(1, newest + 1):
        later = "; upgrade to read it" if isinstance(version, int) and version > newest else ""
        raise InputError(f"format: this layerbid reads format {newest}, not {version!r:.20}{later}")


def validate(model: type[Model], data: object) -> Model:
    """Check data against a model, and turn any fault into an `InputError` that names its place."""
    try:
        with one_currency():
            return model.model_validate(data)
    except ValidationError as failure:
        # A misspelt key is also a missing one, and the misspelling is the more useful news.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    path = error["loc"]
    if error["type"] == "extra_forbidden":
        cause = f"unknown key; {suggest(str(path[-1]), _keys_at(model, path[:-1]))}"
    elif error["type"] == "missing":
        cause = "is missing"
    elif error["type"] == "model_type":
        cause = "must be an object with keys"
    else:
        cause = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
    raise InputError(f"{place.removeprefix('.')}: {cause}" if place else cause)


def _keys_at(model: type[BaseModel], path: tuple[int | str, ...]) -> list[str]:
    """List the keys that the model allows in the object at this path."""
    for part in path:
        if isinstance(part, str) and part in model.model_fields:
            model = _model_inside(model.model_fields[part].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _model_inside(annotation: object) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_inside, get_args(annotation))), None)
