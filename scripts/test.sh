#!/usr/bin/env bash
# The tests, in the project's virtual environment. Arguments go to pytest.
set -euo pipefail
source "$(dirname "$0")/venv.sh"
use_venv requirements-dev.txt
cd "$root"
exec python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal "$@"
