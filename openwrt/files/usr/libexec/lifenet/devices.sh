# shellcheck shell=dash
# Refuses networks and devices that cannot carry the mesh.

# device_of NAME
# The device of a network, or the name itself if it is a device's.
device_of() {
	local device
	device=$(get "network.$1.device")
	: "${device:=$(get "network.$1.ifname")}" "${device:=$1}"
	case $device in
	@*) device=$(get "network.${device#@}.device") ;;
	esac
	echo "$device"
}

has_mac_address() {
	local type_file ethernet=1
	# These make a device of their own, which may not be up yet.
	case $(get "network.$1.proto") in
	wireguard | ppp | pppoe | pppoa | pptp | l2tp | 3g | gre | grev6 | ipip | 6in4 | vti | xfrm) return 1 ;;
	esac
	type_file=$ROOT/sys/class/net/$(device_of "$1")/type
	[ ! -f "$type_file" ] || [ "$(cat "$type_file")" = $ethernet ]
}

# check_mesh_interfaces NAME...
check_mesh_interfaces() {
	local name
	for name; do
		if ! has_mac_address "$name"; then
			die "$name has no MAC address, and LifeNet sends Ethernet frames. Make a tunnel through it instead, with --listen at one end and --peer at the other"
		fi
	done
}
