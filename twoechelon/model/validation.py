"""The base of every spec: immutable, checked by pydantic, and refused in plain words."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from twoechelon.model import released
from twoechelon.model.errors import Fault, InputError, quoted, suggestion


class Spec(BaseModel):
    """A description that cannot be made, or changed, into an invalid one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
    role: ClassVar[str]

    if not TYPE_CHECKING:  # type checkers keep the signature that the fields give

        def __init__(self, /, **keys):
            try:
                super().__init__(**keys)
            except ValidationError as error:
                place = str(keys.get("name") or self.role)
                faults = [f for e in error.errors() for f in type(self)._explain(place, e)]
                raise InputError(*faults) from None

        def __getattr__(self, name):
            if name in released.ATTRIBUTES:
                return released.ATTRIBUTES[name](self)
            return super().__getattr__(name)

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some keys changed, checked like a new one."""
        kept = {key: getattr(self, key) for key in self.model_fields_set}
        return type(self)(**kept | changes)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Return `replace(**update)`. Pydantic's own copy would keep what the old keys gave."""
        return self.replace(**update) if update else super().model_copy(deep=deep)

    @classmethod
    def _explain(cls, place: str, error: ErrorDetails) -> list[Fault]:
        key = str(error["loc"][0]) if error["loc"] else ""
        cause = error.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            return [fault._replace(place=fault.place or place) for fault in cause.faults]
        if error["type"] == "extra_forbidden":
            keys = [name for name in cls.model_fields if name != "transit"]
            text = f"{quoted(key)} is not a key of a {cls.role}. {suggestion(key, keys)}"
        elif error["type"] == "missing":
            text = f"{key} is missing. Give {cls.model_fields[key].description}."
        else:
            wanted = cls.model_fields[key].description if key in cls.model_fields else "text keys"
            text = f"{key} is {quoted(error['input'])}. Give {wanted}."
        return [Fault(place, text, key)]
