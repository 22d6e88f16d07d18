"""From overrides to checked settings. Every fault is found here, before any work starts."""

import difflib
import json
from collections.abc import Iterator
from typing import Any

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from pydantic import ValidationError
from pydantic.fields import FieldInfo

from ..errors import UsageError
from ..places import CONFIGS
from ..schema import Section, Settings, wanted
from ..sources.market import Access
from ..studies import STUDIES


class All(Settings):
    data: Access
    quick: bool
    """Few trials and short series."""


SCHEMAS: dict[str | None, type[Settings]] = {name: study.schema for name, study in STUDIES.items()}
SCHEMAS |= {"all": All, None: Settings}
TITLES = {name: study.title for name, study in STUDIES.items()}
TITLES["all"] = "Figures 1 to 9, and one report"
LISTING = "\n".join(f"  experiment={name:<18}{title}" for name, title in TITLES.items())


def keys_of(schema: type[Section], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    for name, field in schema.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section):
            yield from keys_of(field.annotation, f"{prefix}{name}.")
        elif prefix + name != "name":
            yield prefix + name, field


def value_at(config: Any, key: str) -> Any:
    for part in key.split("."):
        config = config.get(part) if isinstance(config, dict) else None
    return config


def flatten(cfg: Settings) -> dict[str, Any]:
    config = cfg.model_dump()
    return {key: value_at(config, key) for key, _ in keys_of(type(cfg))}


def parse(overrides: list[str]) -> list[Override]:
    try:
        return OverridesParser.create().parse_overrides(overrides)
    except OverrideParseException as error:
        fault = f"cannot read {error.override!r}; write key=value, and quote odd text"
        raise UsageError(fault) from None


def experiment_of(overrides: list[str]) -> str | None:
    values = {item.partition("=")[0].lstrip("+"): item.partition("=")[2] for item in overrides}
    name = values.get("experiment")
    if name not in TITLES and (name is not None or "replot" not in values):
        fault = "no experiment is set" if name is None else f"there is no experiment {name!r}"
        raise UsageError(f"{fault}; choose one of\n{LISTING}")
    return name


def compose(overrides: list[str]) -> Any:
    """The checked settings for one run."""
    for item in parse(overrides):
        if item.is_sweep_override():
            raise UsageError(f"{item.input_line} is a sweep; add -m, or write a list as [a,b]")
    name = experiment_of(overrides)
    known = dict(keys_of(SCHEMAS[name]))
    for key in (item.partition("=")[0].lstrip("+") for item in overrides):
        if key not in known and key != "experiment" and not key.startswith("hydra"):
            close = difflib.get_close_matches(key, known, 1)
            advice = f"did you mean {close[0]}?" if close else f"use {', '.join(known)}"
            raise UsageError(f"{name or 'replot'} has no key {key!r}; {advice}")
    return validate(_merged(overrides))


def _merged(overrides: list[str]) -> DictConfig:
    try:
        if GlobalHydra.instance().is_initialized():  # in a job of a sweep
            return hydra.compose("config", overrides)
        with hydra.initialize_config_dir(str(CONFIGS), version_base="1.3"):
            return hydra.compose("config", overrides)
    except (HydraException, OmegaConfBaseException) as error:
        raise UsageError(" ".join(str(error).splitlines()[:2])) from None


def validate(cfg: DictConfig) -> Any:
    schema = SCHEMAS[cfg.get("name")]
    try:
        config = OmegaConf.to_container(cfg, resolve=True)
        return schema.model_validate(config)
    except OmegaConfBaseException as error:
        raise UsageError(" ".join(str(error).splitlines()[:2])) from None
    except ValidationError as error:
        place = ".".join(map(str, error.errors()[0]["loc"]))
        for key, field in keys_of(schema):
            if f"{place}.".startswith(f"{key}."):
                value = value_at(config, key)
                shown = "not set" if value is None else repr(value)
                raise UsageError(f"{key} is {shown}; use {wanted(field)}") from None
        raise UsageError(f"{place}: {error.errors()[0]['msg']}") from None


def describe_keys(name: str) -> str:
    """An experiment's keys, with their defaults and meanings: its own first."""
    defaults = OmegaConf.to_container(_merged([f"experiment={name}"]))
    fields = sorted(keys_of(SCHEMAS[name]), key=lambda item: item[0] in Settings.model_fields)
    lines = [f"experiment={name}: {TITLES[name]}\n"]
    for key, field in fields:
        default = json.dumps(value_at(defaults, key), separators=(",", ":")).replace('"', "")
        default = default if len(default) < 70 else f"(see configs/experiment/{name}.yaml)"
        lines += [f"  {key}={default}", f"      {' '.join(str(field.description).split())}"]
    return "\n".join(lines)
