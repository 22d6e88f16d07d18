#!/usr/bin/env bash
# `python run.py ...` in the project's virtual environment, which is created if need be.
set -euo pipefail
source "$(dirname "$0")/venv.sh"
use_venv requirements.txt
exec python "$root/run.py" "$@"
