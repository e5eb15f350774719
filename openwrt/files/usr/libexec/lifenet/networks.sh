# shellcheck shell=dash disable=SC2154
# The phones' network, a LAN of its own, the firewall and DNS.

set_up_phones() {
	local section
	if [ "$phones" = off ]; then
		for section in $(access_points | sed 's/^/wireless./') network.lifenet_phones network.lifenet_phones_bridge \
			firewall.lifenet_phones firewall.lifenet_portal dhcp.lifenet_phones; do
			draft_uci delete "$section" || true
		done
		draft_uci del_list lifenet.main.clients=lifenet_phones || true
	elif [ "$phones" = on ] || [ -n "$(get network.lifenet_phones)" ]; then
		own network.lifenet_phones_bridge device name=br-phones type=bridge bridge_empty=1
		own network.lifenet_phones interface device=br-phones proto=none
		own dhcp.lifenet_phones dhcp interface=lifenet_phones ignore=1
		# The daemon reads the phones' frames before the firewall does. The kernel is to take none.
		own firewall.lifenet_phones zone name=lifenet_ap network+=lifenet_phones input=DROP output=ACCEPT forward=DROP
		own firewall.lifenet_portal rule name=LifeNet-portal src=lifenet family=ipv4 proto=tcp \
			dest_ip=10.76.0.1 dest_port=7680 target=ACCEPT
		add_to lifenet.main.clients lifenet_phones
		set_up_access_points
	fi
}

is_announced_elsewhere() {
	lifenet status --json 2>/dev/null | sed -n '/^  "peers": \[$/,/^  \]/p' | grep -qF "\"$1\""
}

set_up_own_lan() {
	local earlier random
	earlier=$(get firewall.lifenet_to_lan.dest_ip)
	case $own_lan in
	'') own_lan=$earlier ;;
	any)
		own_lan=$earlier
		while [ -z "$own_lan" ] || is_announced_elsewhere "$own_lan"; do
			random=$(cut -c 1-3 /proc/sys/kernel/random/uuid)
			own_lan=10.$((80 + 0x$random / 256)).$((0x$random % 256)).0/24
		done
		;;
	*) ! is_announced_elsewhere "$own_lan" || die "another router has $own_lan; leave the network out, and a free one is chosen" ;;
	esac
	[ -n "$own_lan" ] || return 0
	local byte='(25[0-5]|2[0-4][0-9]|1?[0-9]?[0-9])'
	expect "$own_lan" "(10\.$byte|172\.(1[6-9]|2[0-9]|3[01])|192\.168)\.$byte\.0/24" "the LAN must be a private /24, such as 10.80.1.0/24"
	case $own_lan in 10.7[67].*) die "10.76.0.0/16 and 10.77.0.0/16 are the mesh's own networks; choose another LAN" ;; esac
	[ "$own_lan" != "${STAFF_ADDRESS%1}0/24" ] || [ -z "$staff_key" ] || die "$own_lan is for the staff Wi-Fi; choose another LAN"

	[ "$own_lan" = "$earlier" ] || remark "This router's LAN address becomes ${own_lan%0/24}1. Reconnect to it at http://${own_lan%0/24}1/"
	change network.lan.ipaddr "${own_lan%0/24}1"
	change network.lan.netmask 255.255.255.0
	[ -z "$earlier" ] || [ "$own_lan" = "$earlier" ] || draft_uci del_list "lifenet.main.announce=$earlier"
	add_to lifenet.main.announce "$own_lan"
	own firewall.lifenet_to_lan rule name=LifeNet-to-LAN src=lifenet 'src_ip=!10.76.0.0/16' dest=lan "dest_ip=$own_lan" proto=all target=ACCEPT
}

set_up_firewall() {
	# Clients of a LAN that is not announced appear as this router, so all may be 192.168.1.0/24.
	own firewall.lifenet zone name=lifenet device+=lifenet0 input=REJECT output=ACCEPT forward=REJECT \
		masq=1 masq6=1 mtu_fix=1 ${own_lan:+"masq_src+=!$own_lan"}
	own firewall.lifenet_from_lan forwarding src=lan dest=lifenet
	own firewall.lifenet_ping rule name=LifeNet-ICMP src=lifenet proto=icmp target=ACCEPT
	own firewall.lifenet_dns rule name=LifeNet-DNS src=lifenet proto+=udp proto+=tcp dest_port=53 target=ACCEPT
	# The daemon lets nothing out this way unless `gateway` says so.
	if draft_uci show firewall | grep -q "\.name='wan'$"; then
		own firewall.lifenet_to_wan forwarding src=lifenet dest=wan
		own firewall.lifenet_nat6 nat name=LifeNet-NAT6 family=ipv6 proto=all src=wan \
			src_ip=fd6c:6966:656e::/64 target=MASQUERADE
		# OpenWrt's IPv6 default route otherwise serves only the provider's own addresses.
		[ "$(get network.wan6.proto)" != dhcpv6 ] || change network.wan6.sourcefilter 0
	fi
}

set_up_dns() {
	local ours theirs
	[ -n "$(get 'dhcp.@dnsmasq[0]')" ] || return 0
	add_to 'dhcp.@dnsmasq[0].server' /mesh/
	ours=$(get lifenet.main.dns_file) theirs=$(get 'dhcp.@dnsmasq[0].serversfile')
	if [ -n "$theirs" ] && [ "$theirs" != "$ours" ]; then
		remark "dnsmasq already has a serversfile, so clients get no DNS from the mesh's gateway."
	elif [ -n "$ours" ]; then
		change 'dhcp.@dnsmasq[0].serversfile' "$ours"
		# With noresolv, dnsmasq's jail would not have that directory.
		add_to 'dhcp.@dnsmasq[0].addnmount' "${ours%/*}"
	fi
}

# A LAN with only a ULA prefix is otherwise told of no IPv6 default route.
set_up_router_advertisements() {
	[ -n "$(get dhcp.lan)" ] || return 0
	case $(get dhcp.lan.ra_default) in '' | 0) change dhcp.lan.ra_default 1 ;; esac
}
