#!/bin/sh
# The installed command. Under sudo it acts as the home's owner: a file of root's there would stop the daemon.
set -eu
home=@ROOT@/var/lib/@SERVICE@
program=@ROOT@/opt/@SERVICE@/current/bin/@PROGRAM@
if [ -r "$home" ]; then
    export HOME_VARIABLE="${HOME_VARIABLE:-$home}"
elif [ -t 2 ]; then
    echo "Without sudo, this does not act on the service's home." >&2
fi
if [ "$(id -u)" = 0 ] && owner=$(stat -c %U "$home") && [ "$owner" != root ]; then
    export XDG_CACHE_HOME=@ROOT@/var/cache/@SERVICE@ ORBEACON_ACTOR="${SUDO_USER:-root} (command line)"
    # Worker processes cannot start in a folder that is closed to them.
    runuser -u "$owner" -- test -x "$PWD" || cd /
    exec runuser -u "$owner" -- "$program" "$@"
fi
exec "$program" "$@"
