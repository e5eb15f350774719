# shellcheck shell=dash disable=SC2154
# The encrypted Wi-Fi on which a desk serves its page. It leads to nothing else, but an uplink that is kept for staff.

STAFF_ADDRESS=10.78.0.1

# They are put back last, wherever the mesh and the phones have left room.
take_staff_access_points_off() {
	local section
	for section in $(sections wireless wifi-iface | grep '^lifenet_staff_'); do
		staff_ssid=$(get "wireless.$section.ssid") staff_key=$(get "wireless.$section.key")
		draft_uci delete "wireless.$section"
	done
}

has_room_for_access_point() {
	local about mesh=lifenet
	[ "$1" != "$(get wireless.lifenet_2.device)" ] || mesh=lifenet_2
	[ "$1" = "$(get "wireless.$mesh.device")" ] && about=$(describe_radio "$1") || return 0
	can_combine "$about" "$(mesh_radio_load "$mesh" | tail -n +2 && echo AP)"
}

set_up_staff() {
	local section radio port is_served=''
	if [ -n "$operation" ]; then
		: "${staff:=on}"
	fi
	: "${staff:=$desk}"
	if [ "$staff" != off ] && [ -n "$staff$staff_key" ]; then
		# Each desk has its own password, and so its own name.
		: "${staff_ssid:=LifeNet staff $(cut -c 1-4 /proc/sys/kernel/random/uuid)}"
		: "${staff_key:=$(sed 's/^\(....\)\(....\).*\(....\)\(....\)$/\1-\2-\3-\4/' /proc/sys/kernel/random/uuid)}"
		for radio in $(radios); do
			if [ "$(band_of "$radio")" != 6 ] && has_room_for_access_point "$radio"; then
				switch_on "$radio"
				own "wireless.lifenet_staff_$radio" wifi-iface "device=$radio" mode=ap "ssid=$staff_ssid" \
					network=lifenet_staff encryption=psk2+ccmp "key=$staff_key" isolate=1 bridge_isolate=1
				is_served=1
			fi
		done
	fi
	for section in dns to_mesh to_wan; do
		draft_uci delete "firewall.lifenet_staff_$section" || true
	done
	if [ -z "$is_served" ]; then
		staff_key=''
		for section in network.lifenet_staff network.lifenet_staff_bridge dhcp.lifenet_staff \
			firewall.lifenet_staff firewall.lifenet_staff_dhcp firewall.lifenet_desk firewall.lifenet_desk_http; do
			draft_uci delete "$section" || true
		done
		return 0
	fi
	port=$(desk_port)
	own network.lifenet_staff_bridge device name=br-staff type=bridge bridge_empty=1
	own network.lifenet_staff interface device=br-staff proto=static "ipaddr=$STAFF_ADDRESS" netmask=255.255.255.0
	own dhcp.lifenet_staff dhcp interface=lifenet_staff start=10 limit=200 leasetime=12h
	own firewall.lifenet_staff zone name=lifenet_st network+=lifenet_staff input=REJECT output=ACCEPT forward=REJECT
	own firewall.lifenet_staff_dhcp rule name=LifeNet-staff-DHCP src=lifenet_st family=ipv4 proto=udp dest_port=67 target=ACCEPT
	own firewall.lifenet_desk rule name=LifeNet-desk src=lifenet_st family=ipv4 proto=tcp "dest_port=$port" target=ACCEPT
	own firewall.lifenet_desk_http redirect name=LifeNet-desk-HTTP src=lifenet_st family=ipv4 proto=tcp \
		"src_dip=$STAFF_ADDRESS" src_dport=80 "dest_port=$port" target=DNAT
	[ "$(get lifenet.main.gateway_for)" != staff ] || give_staff_internet
}

# Public addresses only, so that helpers reach neither the owner's home nor anyone's LAN.
give_staff_internet() {
	local public='dest_ip+=!10.0.0.0/8 dest_ip+=!100.64.0.0/10 dest_ip+=!169.254.0.0/16 dest_ip+=!172.16.0.0/12 dest_ip+=!192.168.0.0/16'
	own firewall.lifenet_staff_dns rule name=LifeNet-staff-DNS src=lifenet_st family=ipv4 proto+=udp proto+=tcp dest_port=53 target=ACCEPT
	# shellcheck disable=SC2086
	own firewall.lifenet_staff_to_mesh rule name=LifeNet-staff-mesh src=lifenet_st dest=lifenet family=ipv4 proto=all $public target=ACCEPT
	draft_uci show firewall | grep -q "\.name='wan'$" || return 0
	# shellcheck disable=SC2086
	own firewall.lifenet_staff_to_wan rule name=LifeNet-staff-WAN src=lifenet_st dest=wan family=ipv4 proto=all $public target=ACCEPT
}

desk_port() {
	local port
	port=$(get lifenet.main.desk_port)
	case $port in '' | 0) echo 7681 ;; *) echo "$port" ;; esac
}

tell_staff() {
	[ "$staff" = on ] || return 0
	if [ -n "$staff_key" ]; then
		echo "Helpers join the Wi-Fi \"$staff_ssid\" with the password $staff_key and open http://$STAFF_ADDRESS"
	else
		echo "No radio has room for a staff Wi-Fi, so helpers use the LAN, and open this router's address with :$(desk_port) after it."
	fi
	echo "Each needs a code. Give one with \`lifenet helper add NAME\`."
}
