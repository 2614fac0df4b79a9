# shellcheck shell=bash
# What the two installers share. Each sets `program` (its command) and `service` (its unit, user and folders).

: "${program:?}" "${service:?}"
umask 022
source_folder=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
python=${PYTHON:-python3}
root=""

fail() {
    echo "install.sh: $1" >&2
    exit "${2:-1}"
}

say() { echo "$*" >&2; }

need_value() {
    [ -n "${2:-}" ] || fail "$1 needs a value" 2
}

# The characters are those that a script's first line, a unit and chrony's settings all take unquoted.
need_plain_path() {
    [[ $2 =~ ^/[A-Za-z0-9_.:+/-]+$ ]] || fail "$1 needs a full path of letters, digits and _.:+/-" 2
}

# Runs a command that changes the running system. Under --root it is only printed.
live() {
    if [ -z "$root" ]; then "$@"; else echo "not run: $*"; fi
}

begin() {
    [ -n "$root" ] || [ "$(id -u)" = 0 ] || fail "run it as root, or give --root DIR" 2
    prefix=$root/opt/$service
    mkdir -p "$prefix/releases"
    exec 9>"$prefix/.lock"
    flock --nonblock 9 || fail "another install is under way"
}

# Asks apt only for what is missing, so that a repeat needs no network.
install_packages() {
    local package missing=()
    # On these two, every Python package comes ready built.
    [[ $(dpkg --print-architecture 2>/dev/null) =~ ^(amd64|arm64)$ ]] || set -- "$@" gcc libc6-dev python3-dev
    for package in "$@"; do
        dpkg-query --show --showformat '${db:Status-Status}' "$package" 2>/dev/null | grep -qx installed ||
            missing+=("$package")
    done
    [ ${#missing[@]} != 0 ] || return 0
    command -v apt-get >/dev/null || {
        say "This is no Debian. See to it that you have the like of: $*"
        return 0
    }
    live apt-get update -qq
    live env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# Standard input becomes the file, whole or not at all.
put() {
    local target=$root$1
    mkdir -p "$(dirname "$target")"
    cat >"$target.new"
    chmod "${2:-644}" "$target.new"
    sync "$target.new"
    mv "$target.new" "$target"
}

# A release is named after what it is built from, so the same source is never built twice.
release_name() {
    (
        cd "$source_folder" || exit
        "$python" --version
        find pyproject.toml central common station_agent deploy -type f -not -path '*/__pycache__/*' -print0 |
            LC_ALL=C sort -z | xargs -0 sha256sum
    ) | sha256sum | cut -c1-12
}

# Builds beside the release in use, with the installer's `fill_release FOLDER`. A failure changes nothing.
build_release() {
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "Python 3.11 or later is needed; name one with PYTHON=/usr/bin/python3.11"
    release=releases/$(release_name)
    local folder=$prefix/$release
    [ ! -e "$folder/.complete" ] || return 0
    say "Building $folder. This takes some minutes."
    rm -rf "$folder"
    "$python" -m venv "$folder"
    fill_release "$folder"
    cp -r --no-preserve=mode "$source_folder/deploy/network" "$folder/"
    sync --file-system "$folder"
    touch "$folder/.complete"
}

# The release before it is kept: its daemon may still run, and --rollback returns to it.
use_release() {
    local old folder
    old=$(readlink "$prefix/current") || old=""
    [ "$old" != "$release" ] || return 0
    touch "$prefix/.restart"
    [ -z "$old" ] || ln -sfn "$old" "$prefix/previous"
    ln -sfn "$release" "$prefix/current.new"
    mv -T "$prefix/current.new" "$prefix/current"
    for folder in "$prefix"/releases/*; do
        [ "$folder" = "$prefix/$release" ] || [ "$folder" = "$prefix/$old" ] || rm -rf "$folder"
    done
    say "Now using $prefix/$release."
}

roll_back() {
    release=$(readlink "$prefix/previous") || fail "there is no earlier release to return to"
    use_release
    restart_if_changed
}

# A repeat that changed no code leaves a pass or an update under way alone.
restart_if_changed() {
    if [ -e "$prefix/.restart" ]; then
        live systemctl try-restart "$service.service"
        rm "$prefix/.restart"
    fi
}

# The user and its home, and a command that acts as that user on that home, which variable $1 names.
install_account() {
    put "/etc/sysusers.d/$service.conf" <"$2"
    live systemd-sysusers "/etc/sysusers.d/$service.conf"
    make_own_folder "/var/lib/$service"
    make_own_folder "/var/cache/$service"
    sed -e "s|@ROOT@|$root|g" -e "s|@SERVICE@|$service|g" -e "s|@PROGRAM@|$program|g" -e "s|HOME_VARIABLE|$1|g" \
        "$source_folder/deploy/command.sh" | put "/usr/local/bin/$program" 755
}

make_own_folder() {
    mkdir -p "$root$1"
    chmod 700 "$root$1"
    live chown "$service:$service" "$1"
}

install_units() {
    local file
    for file in "$@"; do
        put "/etc/systemd/system/${file##*/}" <"$file"
    done
    live systemctl daemon-reload
}
