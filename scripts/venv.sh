# Sourced by the other scripts: use_venv EXTRAS sets up .venv, once, and puts it on the PATH.
cd "$(dirname "${BASH_SOURCE[0]}")/.."

use_venv() {
    local target=".${1:+[$1]}" stamp=".venv/installed-${1:-plain}"
    if [ ! -x .venv/bin/pip ]; then
        local python
        for python in ${PYTHON:-python3 python3.11 python3.12 python3.13 python} ""; do
            [ -n "$python" ] || { echo "segcut needs Python 3.11 or newer." >&2; exit 1; }
            "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
        done
        "$python" -m venv .venv
    fi
    if ! cmp -s pyproject.toml "$stamp"; then
        echo "Installing into .venv ..." >&2
        .venv/bin/pip install --quiet --editable "$target"
        cp pyproject.toml "$stamp"
    fi
    export PATH="$PWD/.venv/bin:$PATH"
}
