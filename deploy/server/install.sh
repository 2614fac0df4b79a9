#!/usr/bin/env bash
set -euo pipefail

usage() {
    cat <<'END'
Usage: install.sh [--rollback] [--root DIR]

Install or upgrade an Orbeacon server as a service, with a daily backup. It backs up before an upgrade.

  --rollback    Return to the release that was in use before.
  --root DIR    Put the files under DIR, and only print the commands that would change this system.

Example: sudo deploy/server/install.sh
END
}

program=orbeacon
service=orbeacon
here=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=deploy/installing.sh
. "$here/../installing.sh"

fill_release() {
    "$1/bin/pip" install --quiet --no-cache-dir "${source_folder}[postgres,dask]"
    "$1/bin/orbeacon" --help >/dev/null
}

is_rollback=""
while [ $# != 0 ]; do
    case $1 in
        --root) need_value "$@"; root=$(realpath -m "$2"); need_plain_path --root "$root"; shift ;;
        --rollback) is_rollback=yes ;;
        -h | --help) usage; exit ;;
        *) fail "there is no option $1; see --help" 2 ;;
    esac
    shift
done

begin
if [ -n "$is_rollback" ]; then
    roll_back
    exit
fi
packages=(python3-venv ca-certificates)
install_packages "${packages[@]}"
build_release
install_account ORBEACON_HOME "$here/sysusers.conf"
make_own_folder /var/backups/$service
has_home=""
[ ! -e "$root/var/lib/$service/settings.toml" ] || has_home=yes
# The new release may migrate the database, which the old one then refuses.
if [ -n "$has_home" ] && old=$(readlink "$prefix/current") && [ "$old" != "$release" ]; then
    make_own_folder /var/backups/$service/upgrades
    env -u ORBEACON_HOME "$root/usr/local/bin/$program" backup create "$root/var/backups/$service/upgrades" --keep 3 ||
        fail "the backup failed, so the old release stays in use"
fi
install_units "$here"/*.service "$here"/*.timer
use_release
live systemctl enable "$service.service" "$service-backup.timer"
live systemctl start "$service-backup.timer"
restart_if_changed

if [ -n "$has_home" ]; then
    live systemctl start "$service.service"
    say "Done. Check it with: sudo $program status"
else
    say "Done. Now make the server's home, or restore one, and start it:"
    say "  sudo $program init"
    say "  sudo systemctl start $service"
fi
