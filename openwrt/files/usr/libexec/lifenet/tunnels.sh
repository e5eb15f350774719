# shellcheck shell=dash disable=SC2154
# Tunnels to other meshes and to a server.

# A listener makes a key up, since a person's own would have to stand up to the whole internet.
choose_peer_key() {
	if [ -n "${LIFENET_PEER_KEY:-}" ]; then
		change lifenet.main.peer_key "$LIFENET_PEER_KEY"
	elif [ -n "$(get lifenet.main.peer_key)" ]; then
		return 0
	elif [ -z "$(get lifenet.main.peer)" ]; then
		change lifenet.main.peer_key "$(cat /proc/sys/kernel/random/uuid)"
		[ -n "$dry_run" ] || remark "Routers that dial this one need its peer_key: $(get lifenet.main.peer_key)"
	elif [ -t 0 ]; then
		ask_secret "What is the peer_key of the other end? "
		change lifenet.main.peer_key "$answer"
	else
		die "a tunnel needs the other end's peer_key; give it in LIFENET_PEER_KEY, or run this on a terminal"
	fi
}

set_up_tunnels() {
	local peer port
	for peer in $peers; do
		if [ "$peer" = off ]; then
			change lifenet.main.peer ''
		else
			add_to lifenet.main.peer "$peer"
		fi
	done
	[ -z "$listen" ] || change lifenet.main.listen "${listen%off}"
	port=$(get lifenet.main.listen)
	[ -z "$(get lifenet.main.peer)${port#0}" ] || choose_peer_key
	if [ -z "${port#0}" ]; then
		draft_uci delete firewall.lifenet_tunnel || true
		return 0
	fi
	# From any zone, so also through WireGuard. The daemon drops what comes from the mesh, or lacks the key.
	own firewall.lifenet_tunnel rule name=LifeNet-tunnel 'src=*' proto=udp "dest_port=$port" target=ACCEPT
}
