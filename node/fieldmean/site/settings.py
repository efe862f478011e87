"""site.toml: what later commands must know of earlier ones."""

import json
import tomllib
from collections.abc import Mapping

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from fieldmean.core.errors import FieldmeanError
from fieldmean.options.base import Id, explain
from fieldmean.options.broker import Url


class SiteSettings(BaseModel):
    model_config = ConfigDict(extra="allow", validate_assignment=True)

    broker: Url | None = None
    second_broker: Url | None = None
    copy_to: str | None = None  # where rsync puts the second hub's folder
    clusters: list[Id] = Field(["default"], min_length=1)
    discovery_prefix: Id = "homeassistant"


def parse_settings(text: str) -> SiteSettings:
    try:
        return SiteSettings.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise FieldmeanError(f"site.toml is not valid TOML: {error}") from None
    except ValidationError as error:
        raise explain(error, lambda key: f"site.toml: {key}") from None


def as_toml(values: Mapping[str, object]) -> str:
    return "".join(
        f"{key} = {json.dumps(value, ensure_ascii=False)}\n"
        for key, value in values.items()
        if value is not None
    )
