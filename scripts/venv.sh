# Shared by the scripts beside it, which set $root: finds Python and keeps .venv up to date.

bin=$root/.venv/bin

say() { printf '%s\n' "$*" >&2; }
fail() { say "error: $*"; exit 1; }

# Sets $python to the first Python that is new enough. $PYTHON overrides the search.
find_python() {
    if [ -n "${PYTHON:-}" ]; then
        set -- "$PYTHON"
    else
        set -- python3 python3.14 python3.13 python3.12 python3.11 python
    fi
    for python; do
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && return
    done
    fail "streamcs needs Python 3.11 or later, and $1 is $("$1" -V 2>/dev/null || echo 'missing or older');" \
        "install a newer one, or name it in PYTHON"
}

# Says in one line what pip would say in hundreds, after trying to build LLVM's bindings.
check_platform() {
    reason=$(cd "$root" && "$python" -B -c 'from streamcs._platform import obstacle; print(obstacle(installing=True) or "")')
    [ -z "$reason" ] || fail "$reason"
}

has_venv() { "$python" -c 'import ensurepip, venv' 2>/dev/null; }

# Installs this checkout with the given extras, such as [dev], unless nothing has changed.
# CI gets the locked versions.
install_package() {
    lock=${CI:+constraints.txt}
    stamp=$root/.venv/installed$1
    wanted="$root $(cd "$root" && cat pyproject.toml $lock | cksum)"
    [ -x "$bin/streamcs" ] && [ -x "$bin/python" ] && [ -f "$bin/activate" ] &&
        [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ] && return
    if ! { [ -f "$bin/activate" ] && "$bin/python" -m pip --version >/dev/null 2>&1; }; then
        find_python
        check_platform
        has_venv || fail "$python lacks the venv module; on Debian or Ubuntu, run: sudo apt-get install python3-venv"
        "$python" -m venv "$root/.venv" || fail "could not make $root/.venv; remove it and try again"
    fi
    say "Installing streamcs$1 in .venv, which takes a minute the first time."
    (cd "$root" && "$bin/python" -m pip install -q --disable-pip-version-check --prefer-binary ${lock:+-c "$lock"} -e ".$1" >&2) ||
        fail "pip could not install streamcs; its reason is above"
    printf '%s\n' "$wanted" >"$stamp"
}
