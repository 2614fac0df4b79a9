#!/bin/sh
# With no argument, serves the home, which it makes if need be. `health` asks that server whether it works.
# `restore` fills an empty home from a backup on standard input. Other arguments go to `orbeacon`.
set -eu
: "${LISTEN:?}" "${CONSOLE_HOST:?}" "${CONSOLE_PORT:?}"
umask 077

if [ "$*" = health ]; then
    exec python -c 'import http.client, sys
console = http.client.HTTPConnection("127.0.0.1", int(sys.argv[1]), timeout=25)
console.request("GET", "/healthz")
sys.exit(console.getresponse().status != 200)' "$CONSOLE_PORT"
fi
if [ "$*" = restore ]; then
    backup=$(mktemp -p "$XDG_CACHE_HOME")
    trap 'rm "$backup"' EXIT
    cat >"$backup"
    orbeacon backup restore "$backup"
    exit
fi
[ $# = 0 ] || exec orbeacon "$@"

orbeacon init >&2
# The console opens to no other address without a login, and the stations must not wait for one.
logins=$(orbeacon user list --json)
if [ "$logins" = "[]" ]; then
    echo "The console stays inside the container. To open it, run 'orbeacon user add NAME' and restart." >&2
    CONSOLE_HOST=127.0.0.1
fi
exec orbeacon serve --listen "$LISTEN" --console "$CONSOLE_HOST:$CONSOLE_PORT"
