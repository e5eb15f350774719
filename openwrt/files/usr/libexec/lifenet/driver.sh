# shellcheck shell=dash disable=SC2154
# What a radio's driver says that it can do. One that cannot be asked is given the benefit of the doubt.

# describe_radio RADIO
describe_radio() {
	local phy
	phy=$(iwinfo nl80211 phyname "$1" 2>/dev/null) && iw phy "$phy" info 2>/dev/null
}

check_driver() {
	local about needed='mesh point'
	about=$(describe_radio "$radio") || return 0
	[ "$mode" = mesh ] || needed=IBSS
	echo "$about" | grep -q "\* $needed\$" || die "the driver of $radio cannot do $needed; try the other --mode on every router"
	# Its list of channels is for the country that it has now.
	if [ -z "$country" ] && echo "$about" | grep -F "MHz [$channel]" | grep -Eq 'disabled|no IR|radar'; then
		die "$radio may not start a network on channel $channel here; choose another --channel, or set its --country"
	fi
}

# mesh_radio_load MESH_SECTION
# Its radio, and a line for each interface that is on there, with its kind as iw names it.
mesh_radio_load() {
	local radio iface
	radio=$(get "wireless.$1.device")
	[ -n "$radio" ] || return 0
	echo "$radio"
	for iface in $(sections wireless wifi-iface); do
		if [ "$(get "wireless.$iface.device")" = "$radio" ] && [ "$(get "wireless.$iface.disabled")" != 1 ]; then
			case $(get "wireless.$iface.mode") in
			ap) echo AP ;;
			mesh) echo 'mesh point' ;;
			adhoc) echo IBSS ;;
			esac
		fi
	done
}

# can_combine DESCRIPTION KINDS
# Whether one of the driver's combinations has room for all these interfaces. iw prints each as
#   * #{ AP, mesh point } <= 8, #{ managed } <= 1,
#     total <= 8, #channels <= 1
can_combine() {
	echo "$1" | KINDS=$2 awk '
		function has_room(combination,    groups, count, i, j, limit, used, placed) {
			count = split(combination, groups, "#[{]")
			for (i = 2; i <= count; i++) {
				limit = groups[i]
				sub(/^[^}]*[}] <= /, "", limit)
				sub(/ [}].*/, ",", groups[i])
				used = 0
				for (j = 1; j <= wanted; j++)
					if (index(groups[i], " " kinds[j] ",")) { used++; placed[j] = 1 }
				if (used > limit + 0) return 0
			}
			for (j = 1; j <= wanted; j++)
				if (!(j in placed)) return 0
			sub(/.*total <= /, "", combination)
			return wanted <= combination + 0
		}
		BEGIN { wanted = split(ENVIRON["KINDS"], kinds, "\n") }
		/interface combinations are not supported/ { is_stated = 1; fits = wanted == 1 }
		/[*] #[{]/ { is_stated = 1; combination = "" }
		{ combination = combination $0 }
		/total <= / && has_room(combination) { fits = 1 }
		END { exit is_stated && !fits }'
}

# check_combinations MESH_SECTION EARLIER_LOAD
check_combinations() {
	local radio about kinds problem way_out='choose another --radio'
	[ "$1" = lifenet ] || way_out='use --second-radio off'
	radio=$(get "wireless.$1.device")
	[ -n "$radio" ] || return 0
	about=$(describe_radio "$radio") || return 0
	kinds=$(mesh_radio_load "$1" | tail -n +2)

	if [ "$(get wireless.lifenet.mode)" = mesh ] && ! can_combine "$about" 'mesh point'; then
		problem="the driver of $radio lists 802.11s, but in none of its interface combinations. If it is ath10k-ct, replace kmod-ath10k-ct and its ath10k-firmware package with those that have no -ct in their names. Or $way_out, or --mode adhoc on every router"
	elif [ "$kinds" = IBSS ] || can_combine "$about" "$kinds"; then
		# Many drivers have ad hoc in no combination, and do it well alone.
		return 0
	elif can_leave_phones_to_other_radios "$radio" "$about" "$kinds"; then
		draft_uci delete "wireless.lifenet_phones_$radio"
		remark "$radio cannot add an access point to the mesh, so phones get only the other radio."
		return 0
	else
		problem="the driver of $radio cannot run the mesh beside its access points. Use --phones off, switch this router's own Wi-Fi off, or $way_out"
	fi

	# A router that is like this already must still take its other settings.
	[ "$(mesh_radio_load "$1")" = "$2" ] || die "$problem"
	echo "Warning: $problem."
}

# can_leave_phones_to_other_radios RADIO DESCRIPTION KINDS
can_leave_phones_to_other_radios() {
	local rest
	[ -n "$(get "wireless.lifenet_phones_$1")" ] || return 1
	[ "$(access_points | wc -l)" -gt 1 ] || return 1
	rest=$(echo "$3" | awk '$0 == "AP" && !is_dropped { is_dropped = 1; next } { print }')
	[ "$rest" = IBSS ] || can_combine "$2" "$rest"
}
