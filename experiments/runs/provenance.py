"""What run.json says about a run. It names no user, host or absolute path."""

import os
import platform
import re
import subprocess
from importlib import metadata
from pathlib import Path
from typing import Any

import lariat

from ..places import CHECKOUT
from ..schema import Settings

PACKAGES = ("numpy", "scipy", "numba", "pandas", "matplotlib", "hydra-core", "yfinance", "arch")


def describe(cfg: Settings) -> dict[str, Any]:
    config = cfg.model_dump()
    data = config.get("data", {})
    for section, key in ((config, "out"), (data, "dir"), (data, "path")):
        if section.get(key):
            section[key] = Path(section[key]).name
    return {"experiment": cfg.name, "config": config, "seed": cfg.seed} | machine()


def machine() -> dict[str, Any]:
    """The code, the packages and the processor."""
    commit = _git("rev-parse", "HEAD")
    changes = _git("status", "--porcelain", "--", ".", ":!results", ":!paper_figures")
    versions = {"python": platform.python_version(), "lariat": lariat.__version__}
    return {
        "commit": commit,
        "dirty": None if commit is None else bool(changes),
        "versions": versions | {name: metadata.version(name) for name in PACKAGES},
        "cpu": _cpu(),
    }


def _cpu() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    name = model[1] if model else platform.processor() or platform.machine()
    return f"{name}, {os.cpu_count()} cores"


def _git(*arguments: str) -> str | None:
    if CHECKOUT is None or not (CHECKOUT / ".git").exists():
        return None
    try:
        return subprocess.check_output(
            ["git", *arguments], cwd=CHECKOUT, text=True, stderr=subprocess.DEVNULL
        ).strip()
    except (OSError, subprocess.CalledProcessError):
        return None
