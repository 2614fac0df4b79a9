#!/usr/bin/env bash
set -euo pipefail

usage() {
    cat <<'END'
Usage: install.sh [--gps DEVICE] [--pps DEVICE] [--rollback] [--root DIR]

Install or upgrade an Orbeacon station as a service. Keys, settings and spool are never touched.

  --gps DEVICE  The GPS receiver's serial port. gpsd finds most USB receivers without it.
  --pps DEVICE  Its pulse, where that comes by a GPIO pin. "none" takes either option back.
  --rollback    Return to the release that was in use before.
  --root DIR    Put the files under DIR, and only print the commands that would change this system.

Example: sudo deploy/station/install.sh --gps /dev/serial0 --pps /dev/pps0
END
}

program=orbeacon-station
service=orbeacon-station
here=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=deploy/installing.sh
. "$here/../installing.sh"

fill_release() {
    "$1/bin/python" -P "$here/requirements.py" >"$1/requirements.txt"
    "$1/bin/pip" install --quiet --no-cache-dir --requirement "$1/requirements.txt"
    "$1/bin/pip" install --quiet --no-cache-dir --no-deps "$source_folder"
    "$1/bin/python" -P -c 'import station_agent.daemon, station_agent.doctor, station_agent.capture.observer'
}

set_up_radio() {
    put /etc/udev/rules.d/60-orbeacon-rtl-sdr.rules <"$here/rtl-sdr.rules"
    put /etc/modprobe.d/orbeacon-rtl-sdr.conf <"$here/dvb-blacklist.conf"
    # These fail where no udev runs, as in a disk image that is being made, or while the module is in use.
    if ! {
        live udevadm control --reload &&
            live udevadm trigger --subsystem-match=usb --attr-match=idVendor=0bda &&
            live modprobe --remove dvb_usb_rtl28xxu
    }; then
        say "If doctor cannot open the radio, reboot."
    fi
}

# The keeper tunes these files, so they are written only if they are missing or an option asks for it.
set_up_clock() {
    local sources=/etc/chrony/conf.d/orbeacon-gps.conf pulse=/etc/chrony/conf.d/orbeacon-pps.conf
    local receiver=/etc/systemd/system/gpsd.service.d/orbeacon.conf is_changed=""
    if [ ! -e "$root$sources" ]; then
        put $sources <"$here/chrony-gps.conf"
        is_changed=yes
    fi
    if [ -n "$gps" ] || [ ! -e "$root$receiver" ]; then
        sed "s|@DEVICE@|${gps#none}|" "$here/gpsd.conf" | put $receiver
        is_changed=yes
    fi
    if [ "$pps" = none ]; then
        rm -f "$root$pulse"
    elif [ -n "$pps" ]; then
        sed "s|@DEVICE@|$pps|" "$here/chrony-pps.conf" | put $pulse
    fi
    if [ -n "$is_changed$pps" ]; then
        live systemctl daemon-reload
        live systemctl enable gpsd.service
        live systemctl restart chrony.service gpsd.service
    fi
}

gps="" pps="" is_rollback=""
while [ $# != 0 ]; do
    case $1 in
        --gps) need_value "$@"; gps=$2; shift ;;
        --pps) need_value "$@"; pps=$2; shift ;;
        --root) need_value "$@"; root=$(realpath -m "$2"); need_plain_path --root "$root"; shift ;;
        --rollback) is_rollback=yes ;;
        -h | --help) usage; exit ;;
        *) fail "there is no option $1; see --help" 2 ;;
    esac
    shift
done
[ "${gps:-none}" = none ] || need_plain_path --gps "$gps"
if [ "${pps:-none}" != none ]; then
    need_plain_path --pps "$pps"
    [ -e "$root$pps" ] || fail "$pps does not exist, and chrony would not start without it" 2
fi

begin
if [ -n "$is_rollback" ]; then
    roll_back
    exit
fi
packages=(python3-venv libusb-1.0-0 chrony gpsd)
install_packages "${packages[@]}"
build_release
install_account ORBEACON_STATION_HOME "$here/sysusers.conf"
set_up_radio
set_up_clock
install_units "$here/$service.service"
use_release
live systemctl enable "$service.service"
restart_if_changed

if [ -e "$root/var/lib/$service/station.toml" ]; then
    live systemctl start "$service.service"
    say "Done. Check it with: sudo $program doctor"
else
    say "Done. Now make the station's home, and start it:"
    say "  sudo $program init --name NAME --central tcp://HOST:5600 --central-key='KEY'"
    say "  sudo systemctl start $service"
fi
