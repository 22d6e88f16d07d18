# Sourced by run.sh and test.sh: `use_venv FILE` enters .venv, with the pins in FILE installed.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

use_venv() {
    local venv=$root/.venv python=${PYTHON:-python3} pins
    if ! "$venv/bin/python" -c 'import pip' 2>/dev/null; then
        if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
            echo "error: $python is not Python 3.11 or later; set PYTHON to one that is" >&2
            exit 2
        fi
        "$python" -m venv --clear "$venv"
    fi
    pins=$(cat "$root"/requirements*.txt | cksum)
    if [ "$(cat "$venv/$1.installed" 2>/dev/null)" != "$pins" ]; then
        echo "Installing $1 into .venv ..." >&2
        "$venv/bin/python" -m pip install --quiet --disable-pip-version-check -r "$root/$1" >&2
        echo "$pins" >"$venv/$1.installed"
    fi
    export PATH=$venv/bin:$PATH
}
