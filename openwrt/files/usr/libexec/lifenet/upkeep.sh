# shellcheck shell=dash disable=SC2154
# What spares a walk to the router: the owner's say on being managed, the light, and the length of its links.

explain_managed() {
	[ -n "$(get lifenet.main.operation)$operation" ] || return 0
	case $(get lifenet.main.managed) in
	off) echo "The operation can change nothing on this router, so a new channel or key needs a visit." ;;
	upgrades) echo "The operation can change this router's settings and upgrade LifeNet on it, which lets it run anything here." ;;
	*) echo "The operation can change this router's settings, such as its channel and key. It cannot upgrade it, or share its internet." ;;
	esac
	echo "To change that: lifenet-setup --managed off, settings or upgrades"
}

# The one that OpenWrt leaves on once it has started.
status_light() (
	[ -f "$ROOT/lib/functions/leds.sh" ] || exit 0
	set +eu
	# shellcheck disable=SC1091
	. "$ROOT/lib/functions/leds.sh"
	for role in running boot; do
		light=$(get_dt_led $role)
		[ -z "$light" ] || [ ! -d "$ROOT/sys/class/leds/$light" ] || { echo "$light" && exit; }
	done
) 2>/dev/null

set_up_light() {
	[ -n "$led$(get lifenet.main.led)" ] || led=$(status_light) || true
	[ -n "$led" ] || return 0
	if [ "$led" != off ]; then
		[ -d "$ROOT/sys/class/leds/$led" ] || die "there is no light '$led'; this router has: $(find "$ROOT/sys/class/leds" -mindepth 1 -maxdepth 1 2>/dev/null | sed 's|.*/||' | xargs)"
		remark "The light $led shows the link: steady is good, blinking is weak, and a short flash is alone."
	fi
	change lifenet.main.led "$led"
}

# A radio waits for each acknowledgement only as long as a link of some 450 m needs, unless it is told of more.
set_distance() {
	local section device
	[ -n "$distance" ] || return 0
	expect "$distance" '0|[1-9][0-9]{0,4}|100000' "a distance is a whole number of metres up to 100000, such as 3500, or 0 for none"
	[ -n "$(get wireless.lifenet.device)" ] || die "--distance needs a mesh on a radio"
	for section in lifenet lifenet_2; do
		device=$(get "wireless.$section.device")
		[ -z "$device" ] || change "wireless.$device.distance" "${distance#0}"
	done
	[ "$distance" = 0 ] || remark "Give the router at the other end of that link the same --distance."
}

set_up_upkeep() {
	if [ -n "$managed" ]; then
		expect "$managed" 'off|settings|upgrades' "--managed is off, settings or upgrades"
		change lifenet.main.managed "$managed"
	fi
	set_up_light
	set_distance
}
