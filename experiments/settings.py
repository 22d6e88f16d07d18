"""From overrides to a checked config. Every fault is found here, before any work starts."""

import difflib
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import hydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from .studies import STUDIES, smooth
from .study import UsageError, as_list, period

HERE = Path(__file__).resolve().parent
CHECKOUT = None if (HERE / "configs").is_dir() else HERE.parent  # None once installed
CONFIGS = (CHECKOUT or HERE) / "configs"
TITLES = {name: study.title for name, study in STUDIES.items()} | {
    "all": "Figures 1 to 9, and one report"
}
LISTING = "\n".join(f"  experiment={name:<18}{title}" for name, title in TITLES.items())

Rule = tuple[Callable[[Any], bool], str]  # a test, and what it asks for


def _real(test: Callable[[float], bool], wanted: str) -> Rule:
    return lambda v: type(v) in (int, float) and math.isfinite(v) and test(v), wanted


def _whole(least: int) -> Rule:
    return lambda v: type(v) is int and v >= least, f"a whole number, {least} or more"


def _one_of(*options: Any) -> Rule:
    return lambda v: v in options, f"one of {', '.join(map(str, options))}"


def _optional(rule: Rule) -> Rule:
    return lambda v: v is None or rule[0](v), rule[1]


def _list(rule: Rule, least: int = 1, most: float = math.inf) -> Rule:
    size = least if least == most else f"{least} or more"
    return (
        lambda v: isinstance(v, list) and least <= len(v) <= most and all(map(rule[0], v)),
        f"a list of {size}, each {rule[1]}",
    )


def _some(rule: Rule) -> Rule:
    return (
        lambda v: _list(rule)[0](as_list(v)) and len(set(as_list(v))) == len(as_list(v)),
        f"{rule[1]}, or a list of distinct ones",
    )


def _is_date(value: Any) -> bool:
    try:
        return bool(re.fullmatch(r"\d{4}(-\d\d){0,2}", str(value)) and period(value))
    except ValueError:
        return False


NUMBER, POSITIVE = _real(lambda v: True, "a number"), _real(lambda v: v > 0, "a number above 0")
SIZE, SHARE = (
    _real(lambda v: v >= 0, "a number, 0 or more"),
    _real(lambda v: 0 < v < 1, "a number strictly between 0 and 1"),
)
FLAG: Rule = (lambda v: type(v) is bool, "true or false")
TEXT: Rule = (lambda v: type(v) is str and v != "", "text")
NAME: Rule = (lambda v: type(v) in (str, int), "a name or a position")
DATE: Rule = (_is_date, "a date such as 2008, 2008-06 or 2008-06-30")
FOLDER: Rule = (lambda v: TEXT[0](v) and Path(v).expanduser().is_dir(), "a folder that exists")
RULES: dict[str, Rule] = {
    **dict.fromkeys(["publish", "quick", "tied", "composite", "increasing", "data.download"], FLAG),
    **dict.fromkeys(["trials", "iterations", "d", "shocks", "order", "peaks"], _whole(1)),
    **dict.fromkeys(["merge", "eps", "data.timeout", "residual"], POSITIVE),
    **dict.fromkeys(["lam", "beta", "bound", "noise", "ratio"], SIZE),
    **dict.fromkeys(["out", "data.delimiter", "data.encoding"], _optional(TEXT)),
    **dict.fromkeys(["replot", "data.dir"], _optional(FOLDER)),
    **dict.fromkeys(["sparsity", "quantile"], SHARE),
    **dict.fromkeys(["dpg_l2:sparsity", "dpg_linf:sparsity"], _some(SHARE)),
    "seed": _whole(0),
    "workers": _optional(_whole(1)),
    "n": _whole(2),
    "lengths": _some(_whole(3)),
    "step": _real(lambda v: 0 < v <= 0.5, "a number above 0, at most 0.5"),
    "y": _list(NUMBER, 5),
    "shock": NUMBER,
    "errors": _list(SHARE),
    "zoom": _list(DATE, 2, 2),
    "data.start": _optional(DATE),
    "data.end": DATE,
    "data.path": (lambda v: TEXT[0](v) and Path(v).expanduser().is_file(), "a file that exists"),
    "data.column": _optional(_some(NAME)),
    "data.date_column": _optional(NAME),
    "data.dayfirst": _optional(FLAG),
    "data.decimal": _optional((lambda v: v in (".", ","), "'.' or ','")),
    "data.duplicates": _one_of("raise", "first", "last", "mean"),
    "solver": _one_of(*smooth.SOLVERS),
    "smooth:lam": (lambda v: v in ("cv", math.inf) or SIZE[0](v), f"cv, or {SIZE[1]}"),
    "rule": _one_of("min", "1se"),
    "rms": _optional(SIZE),
    "knots": _optional(_whole(0)),
    "spacing": _one_of("dates", "rows"),
    "taps": _list(NUMBER),
    "norm": _one_of(2, math.inf),
}


def flatten(config: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in config.items():
        if isinstance(value, dict):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def plain(cfg: DictConfig) -> Any:
    return OmegaConf.to_container(cfg, resolve=True)


def parse(overrides: list[str]) -> list[Override]:
    try:
        return OverridesParser.create().parse_overrides(overrides)
    except OverrideParseException as error:
        fault = f"cannot read {error.override!r}; write key=value, and quote odd text"
        raise UsageError(fault) from None


def compose(overrides: list[str]) -> DictConfig:
    """The checked config for one run."""
    for item in parse(overrides):
        if item.is_sweep_override():
            raise UsageError(f"{item.input_line} is a sweep; add -m, or write a list as [a,b]")
    keys = {item.partition("=")[0].lstrip("+"): item.partition("=")[2] for item in overrides}
    name = keys.get("experiment")
    if name not in TITLES and (name is not None or "replot" not in keys):
        fault = "no experiment is set" if name is None else f"there is no experiment {name!r}"
        raise UsageError(f"{fault}; choose one of\n{LISTING}")
    try:
        with hydra.initialize_config_dir(str(CONFIGS), version_base="1.3"):
            known = dict(
                flatten(plain(hydra.compose("config", [f"experiment={name}"] if name else [])))
            )
            known.pop("name", None)
            for key in keys:
                if key not in known and key != "experiment" and not key.startswith("hydra"):
                    close = difflib.get_close_matches(key, known, 1)
                    advice = f"did you mean {close[0]}?" if close else f"use {', '.join(known)}"
                    raise UsageError(f"{name or 'replot'} has no key {key!r}; {advice}")
            cfg = hydra.compose("config", overrides)
            values = dict(flatten(plain(cfg)))
    except (HydraException, OmegaConfBaseException) as error:
        raise UsageError(" ".join(str(error).splitlines()[:2])) from None
    for key in known:
        test, wanted = RULES.get(f"{name}:{key}") or RULES.get(key) or RULES[key.split(".")[0]]
        if key not in values or not test(values[key]):
            raise UsageError(
                f"{key} is {'not set' if values.get(key) is None else repr(values[key])}; use "
                f"{wanted}"
            )
    _check_together(cfg)
    return cfg


def _check_together(cfg: DictConfig) -> None:
    name = cfg.get("name")
    if cfg.replot and (name or cfg.publish):
        raise UsageError("replot draws a saved run; leave out experiment and publish")
    if cfg.publish and (name == "smooth" or CHECKOUT is None or cfg.get("quick")):
        raise UsageError(
            "publish is for the paper's studies, in a checkout and without quick; leave it out"
        )
    if name == "fused_vs_barrier" and cfg.shocks >= cfg.n:
        raise UsageError(f"shocks is {cfg.shocks}; use fewer than n, which is {cfg.n}")
    if (
        name == "finance"
        and cfg.data.start
        and period(cfg.data.start).start_time > period(cfg.data.end).end_time
    ):
        raise UsageError(
            f"data.start is {cfg.data.start}; use a date before data.end, {cfg.data.end}"
        )
    if name == "smooth":
        choices = (cfg.lam != "cv") + (cfg.rms is not None) + (cfg.knots is not None)
        if choices > 1:
            raise UsageError("lam, rms and knots each choose the smoothing; set only one")
        if choices and cfg.solver in smooth.NO_LAM:
            raise UsageError(
                f"solver={cfg.solver} has no lam to choose; leave out lam, rms and knots"
            )
