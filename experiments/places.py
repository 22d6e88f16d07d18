"""Where the configs and the published results are."""

from pathlib import Path

HERE = Path(__file__).resolve().parent
CHECKOUT = None if (HERE / "configs").is_dir() else HERE.parent  # None once installed
CONFIGS = (CHECKOUT or HERE) / "configs"
GRID = (CHECKOUT / "results" if CHECKOUT else HERE) / "robustness"  # its published run
