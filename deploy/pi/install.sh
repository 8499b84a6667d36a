#!/bin/bash
# Install or upgrade the edge agent on a Raspberry Pi, from the source tree that holds this script.
set -euo pipefail
umask 022

usage() {
    cat <<'END'
Usage: sudo deploy/pi/install.sh [OPTIONS] [ROOM_FOLDER]

ROOM_FOLDER is rooms/<ward>/<room> from `wardwave init`. Without it, the installed settings are kept.

  --card-interface NAME  give this Ethernet port the address that a DCA1000 sends to
  --wheels FOLDER        install from these wheels, on a Pi without internet
  --stage FOLDER         change nothing on this machine: write the files under FOLDER, and only print the commands
END
}

fail() {
    echo "error: $*" >&2
    exit 2
}

here=$(dirname "$(realpath "$0")")
source_tree=$(realpath "$here/../..")
room='' interface='' wheels='' root=''

read_arguments() {
    while (($#)); do
        case $1 in
            -h | --help) usage && exit ;;
            --card-interface | --wheels | --stage)
                [[ -n ${2:-} ]] || fail "$1 needs a value. See --help."
                case $1 in
                    --card-interface) interface=$2 ;;
                    --wheels) wheels=$(realpath -m -- "$2") ;;
                    --stage) root=$(realpath -m -- "$2") ;;
                esac
                shift
                ;;
            -*) fail "unknown option $1. See --help." ;;
            *)
                [[ -z $room ]] || fail "name one room folder, not two."
                room=$(realpath -m -- "$1")
                ;;
        esac
        shift
    done
}

# Everything that acts on the system, other than writing a file, goes through here.
run() {
    echo "+ $*"
    [[ -n $root ]] || "$@"
}

check_arguments() {
    [[ $root != / ]] || fail "--stage / is this machine itself. Name another folder."
    if [[ -n $room ]]; then
        for file in edge.toml ca.crt mqtt.password; do
            [[ -f $room/$file ]] || fail "$room has no $file. Name a folder rooms/<ward>/<room> from 'wardwave init'."
        done
    elif [[ ! -f $root/etc/wardwave/edge.toml ]]; then
        fail "no room is installed yet. Name its folder, rooms/<ward>/<room> from 'wardwave init'."
    fi
    [[ -z $wheels || -d $wheels ]] || fail "$wheels is not a folder."
    [[ $interface =~ ^[[:alnum:]_.-]{0,15}$ ]] || fail "'$interface' is not the name of a network interface."
}

check_machine() {
    ((EUID == 0)) || fail "this needs root. Run it with sudo."
    [[ $(getconf LONG_BIT) == 64 ]] || fail "Numba needs a 64-bit system. Install 64-bit Raspberry Pi OS."
    [[ -d /run/systemd/system ]] || fail "systemd is not running."
    python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "Python 3.11 or later is needed. Install Raspberry Pi OS Bookworm or later."
    if [[ -n $interface ]]; then
        [[ -e /sys/class/net/$interface ]] || fail "there is no interface $interface. See 'ip link'."
        command -v nmcli >/dev/null || fail "NetworkManager is missing. Give $interface 192.168.33.30/24 yourself."
        [[ -z $(ip route show default dev "$interface") ]] ||
            fail "$interface is this machine's way to the network. Give the card a port of its own."
    fi
}

# Into a new folder: the running agent is not touched until its successor has accepted the settings.
install_release() {
    python3 -c 'import ensurepip' 2>/dev/null || { run apt-get update && run apt-get install --yes python3-venv; }
    id wardwave &>/dev/null ||
        run useradd --system --user-group --home-dir /var/lib/wardwave --shell /usr/sbin/nologin wardwave
    install -d "$root$release"
    run python3 -m venv "$release"
    if [[ -n $wheels ]]; then
        run "$release/bin/pip" install --no-cache-dir --no-index --find-links "$wheels" \
            --constraint "$source_tree/constraints.txt" 'wardwave[edge]'
    else
        run "$release/bin/pip" install --no-cache-dir --only-binary :all: \
            --constraint "$source_tree/constraints.txt" "${source_tree}[edge]"
    fi
    run "$release/bin/wardwave" edge --config "${room:-/etc/wardwave}/edge.toml" --check
}

install_room() {
    [[ -n $room && $room != "$root/etc/wardwave" ]] || return 0
    install -d -m 700 "$root/etc/wardwave"
    cp -R --dereference --no-preserve=mode,ownership "$room/." "$root/etc/wardwave"
    chmod -R u=rwX,go= "$root/etc/wardwave"
    run chown -R wardwave:wardwave /etc/wardwave
}

# As the agent's user and into its cache, while any old agent still watches the room.
compile_release() {
    run install -d -o wardwave -g wardwave -m 700 /var/cache/wardwave
    run runuser -u wardwave -- env -C / NUMBA_CACHE_DIR=/var/cache/wardwave/numba \
        nice "$release/bin/wardwave" edge --config /etc/wardwave/edge.toml --compile
}

configure_system() {
    install -D -m 644 "$here/../systemd/wardwave-edge.service" "$root/etc/systemd/system/wardwave-edge.service"
    install -D -m 644 "$here/watchdog.conf" "$root/etc/systemd/system.conf.d/60-wardwave.conf"
    install -D -m 644 "$here/60-wardwave.conf" "$root/etc/sysctl.d/60-wardwave.conf"
    install -D -m 644 "$here/60-wardwave.rules" "$root/etc/udev/rules.d/60-wardwave.rules"
    run sysctl --quiet --load /etc/sysctl.d/60-wardwave.conf
    run udevadm control --reload
    # For `wardwave doctor`, which is run as this user.
    run usermod --append --groups dialout wardwave
    # For the room's own alarm. Raspberry Pi OS has this group, and other systems may not.
    ! getent group gpio >/dev/null || run usermod --append --groups gpio wardwave
}

configure_card_link() {
    [[ -n $interface ]] || return 0
    install -D -m 600 /dev/stdin "$root/etc/NetworkManager/system-connections/wardwave-card.nmconnection" <<END
[connection]
id=wardwave-card
type=ethernet
interface-name=$interface
autoconnect-priority=100

[ipv4]
method=manual
address1=192.168.33.30/24
never-default=true

[ipv6]
method=disabled
END
    run nmcli connection reload
    run nmcli connection up wardwave-card || echo "warning: $interface has no link yet. Is the card on?" >&2
}

switch_over() {
    local previous old
    previous=$(readlink "$root/opt/wardwave/current" || true)
    switched=yes
    ln -sfn "$release" "$root/opt/wardwave/current"
    install -d "$root/usr/local/bin"
    ln -sfn /opt/wardwave/current/bin/wardwave "$root/usr/local/bin/wardwave"
    [[ -z $previous ]] || ln -sfn "$previous" "$root/opt/wardwave/previous"
    for old in "$root"/opt/wardwave/release-*; do
        [[ $old == "$root$release" || $old == "$root$previous" ]] || rm -rf -- "$old"
    done
    run systemctl daemon-reexec
    run systemctl enable wardwave-edge.service
    run systemctl restart wardwave-edge.service
}

read_arguments "$@"
check_arguments
[[ -n $root ]] || check_machine

release=/opt/wardwave/release-$(date +%Y%m%d-%H%M%S)-$$
switched=''
trap '[[ -n $switched ]] || rm -rf -- "$root$release"' EXIT

install_release
install_room
compile_release
configure_system
configure_card_link
switch_over
if [[ -n $root ]]; then
    echo "Staged in $root. None of the commands above was run."
else
    echo "The agent is running. Follow it with: journalctl -fu wardwave-edge"
fi
