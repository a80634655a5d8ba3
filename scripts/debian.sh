# For scripts/test: gets the programs that the tests run against. Without one, its tests skip.

tools=$root/.venv/tools
PATH=$PATH:/usr/sbin:/sbin:$tools/usr/bin

# Each entry is PROGRAM:PACKAGE. These packages are installed.
programs="chromium:chromium dbus-daemon:dbus-daemon g++:g++ git:git grcc:gnuradio ip:iproute2
    make:make rtl_433:rtl-433 systemd-analyze:systemd unshare:util-linux"
libraries="libsoapysdr-dev soapysdr-module-remote soapysdr-module-rtlsdr soapysdr-module-hackrf
    soapysdr-module-airspy soapysdr-module-bladerf libiio0"
# These would enable a network service, so they are only unpacked, into $tools.
servers="promtool:prometheus SoapySDRServer:soapyremote-server"

packages_lacking() {
    for entry; do
        command -v "${entry%:*}" >/dev/null || printf ' %s' "${entry#*:}"
    done
}

# Sets $to_install and $to_unpack.
find_missing() {
    to_install=$(packages_lacking $programs)
    to_unpack=$(packages_lacking $servers)
    command -v dpkg-query >/dev/null || return 0
    has_venv || libraries="$libraries python3-venv"
    for package in $libraries; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' ||
            to_install="$to_install $package"
    done
}

# The last two variables keep a dependency's install script from starting its service.
apt_get() {
    $sudo env DEBIAN_FRONTEND=noninteractive SYSTEMD_OFFLINE=1 RUNLEVEL=1 \
        apt-get -qq -y -o DPkg::Lock::Timeout=120 -o Acquire::Retries=3 "$@" </dev/null >/dev/null
}

# A package that this release of the system lacks must not cost the others.
offered() {
    for package; do
        if LC_ALL=C apt-cache policy "$package" | grep -q 'Candidate: [0-9]'; then
            printf ' %s' "$package"
        fi
    done
}

unpack() {
    mkdir -p "$tools" &&
        (cd "$tools" && apt-get -qq download "$1" && dpkg-deb -x "$1"_*.deb . && rm "$1"_*.deb)
}

install_programs() {
    find_missing
    [ -n "$to_install$to_unpack" ] || return 0
    sudo=sudo
    [ "$(id -u)" != 0 ] || sudo=
    if command -v apt-get >/dev/null && { [ -z "$sudo" ] || command -v sudo >/dev/null; }; then
        say "Getting Debian packages for the tests:$to_install$to_unpack"
        apt_get update || say "apt-get update failed; going on with the lists as they are."
        apt_get install --no-install-recommends --no-remove $(offered $to_install) ||
            say "apt-get install failed."
        for package in $(offered $to_unpack); do
            unpack "$package" || say "Could not unpack $package."
        done
        find_missing
    fi
    [ -z "$to_install$to_unpack" ] ||
        say "Tests that need these will skip, or in CI fail (Debian's names):$to_install$to_unpack"
}
