#!/usr/bin/env bash
# Install the last commit as users do, from a wheel and from git, into a new environment outside
# the checkout, and use it there. Unlike the tests, this needs the package index.
set -euo pipefail
source "$(dirname "$0")/venv.sh"
use_venv requirements-dev.txt
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
unset PYTHONPATH PYTHONDONTWRITEBYTECODE  # see only the install, and compile each import once
git clone --quiet "$root" clone
python -m build --outdir dist clone >build.log 2>&1 || { cat build.log; exit 1; }
python -m venv env

try() {
    env/bin/pip install --quiet --disable-pip-version-check --no-compile -c "$root/requirements.txt" "$1"
    env/bin/python - <<'PY'
from importlib.resources import files
from importlib.util import find_spec

import lariat

assert lariat.fused_lasso([0, 0, 3, 3], 1).x.tolist() == [0.5, 0.5, 2.5, 2.5]
assert (files("lariat") / "py.typed").is_file()
assert find_spec("experiments") is None and find_spec("configs") is None
PY
    env/bin/lariat "${@:2}" out=run >run.log 2>&1 || { cat run.log; exit 1; }
    test -s run/figure.pdf
    rm -r run
    env/bin/pip uninstall --quiet --yes untangled-lariat
    echo "works: lariat ${*:2}"
}

printf 'year,level\n2001,4\n2002,5\n2003,7\n2004,6\n2005,9\n2006,8\n' >levels.csv
try dist/*.whl experiment=dpg_l2 trials=1 sparsity=0.5 n=10 d=3
try dist/*.whl experiment=smooth data.path=levels.csv
try "git+file://$root" -m experiment=fused_vs_barrier trials=1 seed=0,1
