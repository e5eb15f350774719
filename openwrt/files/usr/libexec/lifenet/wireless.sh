# shellcheck shell=dash disable=SC2154,SC2034
# The radios: one or two for the mesh, and an access point for phones on each.

radios() {
	sections wireless wifi-device
}

band_of() {
	case "$(get "wireless.$1.band")$(get "wireless.$1.hwmode")" in
	5g* | 11a*) echo 5 ;;
	6g* | 60g*) echo 6 ;;
	*) echo 2 ;;
	esac
}

# Whether a radio takes its channel from another network's access point.
is_client() {
	local iface
	for iface in $(sections wireless wifi-iface); do
		[ "$(get "wireless.$iface.device") $(get "wireless.$iface.mode")" != "$1 sta" ] ||
			[ "$(get "wireless.$iface.disabled")" = 1 ] || return 0
	done
	false
}

default_radio() {
	local radio
	for radio in $(radios); do
		[ "$(band_of "$radio")" != 2 ] || { echo "$radio" && return; }
	done
	radios | head -n 1
}

# A stock radio is off, and its access point has no password. That one must stay off.
switch_on() {
	local iface
	[ "$(get "wireless.$1.disabled")" = 1 ] || return 0
	for iface in $(sections wireless wifi-iface); do
		case $iface in lifenet | lifenet_*) continue ;; esac
		if [ "$(get "wireless.$iface.device")" = "$1" ]; then
			change "wireless.$iface.disabled" 1
			case $(get "wireless.$iface.encryption") in
			'' | none) remark "This router's own Wi-Fi stays off. It is open and leads to the LAN, so if you need it, give it a password first." ;;
			*) remark "This router's own Wi-Fi on $1 was off, and stays off. It is in Network > Wireless." ;;
			esac
		fi
	done
	change "wireless.$1.disabled" 0
}

check_channel() {
	local everywhere='[1-9]|1[01]'
	case $(band_of "$radio") in
	5)
		case ${channel:=36} in 5[26] | 6[04] | 1[0-4][02468])
			die "channel $channel is shared with radar, so a radio may have to leave it at any time; use 36, 40, 44 or 48"
		esac
		expect "$channel" '36|40|44|48|149|153|157|161|165' "a mesh's channel on 5 GHz is 36, 40, 44, 48, 149, 153, 157, 161 or 165"
		everywhere='36|40|44|48'
		;;
	6) die "$radio is on 6 GHz or above, where no open network is allowed; choose another --radio" ;;
	*)
		[ "${channel:=1}" != 14 ] || die "channel 14 allows only 802.11b, and only in Japan; use one from 1 to 13"
		expect "$channel" '[1-9]|1[0-3]' "a channel on 2.4 GHz is a number from 1 to 13"
		;;
	esac
	has_country "$radio" || expect "$channel" "$everywhere" "with no country, a radio may not send on channel $channel; add --country"
	case $(get "wireless.$radio.country"):$channel in US:1[23] | CA:1[23]) die "channel $channel is not allowed in this country" ;; esac
}

set_up_radio() {
	local all
	all=$(radios | xargs)
	[ -n "$all" ] || die "this router has no radio; name a wired network with --interface"
	: "${radio:=$(get wireless.lifenet.device)}" "${radio:=$(default_radio)}"
	: "${mode:=$(get wireless.lifenet.mode)}" "${mode:=mesh}"
	: "${mesh_id:=$(get wireless.lifenet.mesh_id)$(get wireless.lifenet.ssid)}" "${mesh_id:=lifenet}"
	expect "$radio" "$(echo "$all" | tr ' ' '|')" "there is no radio '$radio'; this router has: $all"
	if [ "$(get wireless.lifenet.device)" = "$radio" ]; then
		: "${channel:=$(get "wireless.$radio.channel")}"
	fi
	expect "$mode" 'mesh|adhoc' "the mode is mesh or adhoc"
	expect "$mesh_id" '[A-Za-z0-9_.][A-Za-z0-9_. -]{0,31}' "a mesh id is up to 32 letters, digits, spaces and ._-"
	! is_client "$radio" || die "$radio is the client of another Wi-Fi, which decides its channel; choose another --radio, or use a cable for that uplink"
	check_channel
	check_driver
	has_country "$radio" || remark "$radio has no country, so it keeps to the strictest rules. Set one with --country."

	add_mesh_interface ''
	interface=lifenet_radio
}

# add_mesh_interface SUFFIX
add_mesh_interface() {
	local suffix=$1 rate zone=lifenet_air
	# LuCI takes no zone's name of over 11 letters.
	[ -z "$suffix" ] || zone=lifenet2air
	switch_on "$radio"
	change "wireless.$radio.channel" "$channel"
	if [ "$mode" = mesh ]; then
		# The daemon sets the last three too, where OpenWrt's scripts drop them.
		set -- "mesh_id=$mesh_id" mesh_fwding=0 mesh_nolearn=1 mesh_max_peer_links=128 mesh_plink_timeout=60
		choose_basic_rates "wireless.lifenet$suffix"
		for rate in $basic_rates; do
			set -- "$@" "basic_rate+=$rate"
		done
	else
		case $basic_rates in '' | usual | unset) ;; *) die "--basic-rates is only for --mode mesh" ;; esac
		set -- "ssid=$mesh_id" bssid=02:4c:49:46:45:4e
	fi
	own "wireless.lifenet$suffix" wifi-iface "device=$radio" "mode=$mode" "$@" \
		"network=lifenet_radio$suffix" "ifname=lifenet-radio${suffix#_}" encryption=none mcast_rate=6000
	# Room for LifeNet's headers around a packet of 1500 bytes.
	own "network.lifenet_radio$suffix" interface proto=none mtu=1600
	# LifeNet's frames are not IP. Nothing else should get in from the air.
	own "firewall.lifenet_radio$suffix" zone "name=$zone" "network+=lifenet_radio$suffix" input=DROP output=ACCEPT forward=DROP
}

# spare_radio FIRST
spare_radio() {
	local radio
	for radio in $(radios); do
		[ "$radio" = "$1" ] || [ "$(band_of "$radio")" = 6 ] || { echo "$radio" && return; }
	done
	echo none
}

# channels_overlap ONE OTHER
channels_overlap() {
	local apart=$(($1 - $2))
	[ "$apart" = 0 ] || { [ "$1" -lt 14 ] && [ "${apart#-}" -lt 5 ]; }
}

# It has the first one's mode and mesh id.
set_up_second_radio() {
	local first earlier section radio channel="$second_channel" basic_rates=''
	first=$(get wireless.lifenet.device) earlier=$(get wireless.lifenet_2.device)
	radio=${second_radio:-$earlier}
	[ "$radio" != on ] || radio=${earlier:-$(spare_radio "$first")}
	[ -n "$radio" ] || [ -z "$channel" ] || die "--second-channel needs --second-radio on"
	if [ "$radio" = off ]; then
		[ -z "$earlier" ] || remark "The mesh has left $earlier, which stays on, on channel $(get "wireless.$earlier.channel")."
		for section in wireless.lifenet_2 network.lifenet_radio_2 firewall.lifenet_radio_2; do
			draft_uci delete "$section" || true
		done
		draft_uci del_list lifenet.main.interface=lifenet_radio_2 || true
	elif [ -n "$radio" ]; then
		[ "$(spare_radio "$first")" != none ] || die "this router has no second radio for the mesh; use --second-radio off"
		expect "$radio" "$(radios | xargs | tr ' ' '|')" "there is no radio '$radio'; this router has: $(radios | xargs)"
		[ "$radio" != "$first" ] || die "the mesh's first radio is $radio; use --second-radio $(spare_radio "$first"), or off"
		! is_client "$radio" || die "$radio is the client of another Wi-Fi, which decides its channel; use --second-radio off"
		[ "$radio" != "$earlier" ] || : "${channel:=$(get "wireless.$radio.channel")}"
		check_channel
		! channels_overlap "$channel" "$(get "wireless.$first.channel")" || die "channel $channel overlaps the first radio's; choose another --second-channel"
		check_driver
		[ -z "$second_radio$second_channel" ] || remark "The mesh is also on $radio, on channel $channel. Other routers with two radios need the same channel."
		add_mesh_interface _2
		interface="$interface lifenet_radio_2"
	fi
}

access_points() {
	sections wireless wifi-iface | grep '^lifenet_phones_' || true
}

# On every band, since old phones have only 2.4 GHz. Isolated, so that no phone can pose as the router.
set_up_access_points() {
	local radio
	: "${ssid:=$(get "wireless.$(access_points | head -n 1).ssid")}" "${ssid:=LifeNet}"
	[ "$(printf %s "$ssid" | wc -c)" -le 32 ] || die "a Wi-Fi's name is up to 32 bytes long"
	for radio in $(radios); do
		[ "$(band_of "$radio")" != 6 ] || continue
		switch_on "$radio"
		own "wireless.lifenet_phones_$radio" wifi-iface "device=$radio" mode=ap "ssid=$ssid" \
			network=lifenet_phones encryption=none isolate=1 bridge_isolate=1
	done
	if [ -n "$(access_points)" ]; then
		remark "Phones join the open Wi-Fi \"$ssid\", and find the portal at http://help.mesh"
	else
		remark "This router has no radio for phones. Add a port or an access point to the bridge br-phones."
	fi
}
