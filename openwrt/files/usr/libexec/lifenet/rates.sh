# shellcheck shell=dash disable=SC2154
# The mesh's basic rates. Two 802.11s routers peer only if theirs are the same.
#
# Who joins the mesh           Its basic rates, unless the interface has basic_rate
# iw, OpenWrt 23.05            Linux's default, whatever is set
# iw, 24.10 and later          the radio's basic_rate, or else Linux's default
# a wpad that can do 802.11s   seven rates on 2.4 GHz; before 24.10.3, whatever is set
#
# Linux's default is thus the one set that a stock router of every release can have.

# usual_rates RADIO
usual_rates() {
	if [ "$(band_of "$1")" = 2 ]; then
		echo 1000
	else
		echo 6000 12000 24000
	fi
}

wpad_joins_the_mesh() {
	wpa_supplicant -vmesh >/dev/null 2>&1
}

wpad_takes_rates() {
	grep -qs mesh_basic_rates "$ROOT/lib/netifd/hostapd.sh" "$ROOT/usr/share/ucode/wifi/supplicant.uc"
}

# Whether this router has unusual rates when its mesh interface names none.
has_rates_of_its_own() {
	if [ -n "$(get "wireless.$radio.basic_rate")" ]; then
		return 0
	fi
	wpad_joins_the_mesh && [ "$(band_of "$radio")" = 2 ]
}

# choose_basic_rates SECTION
# Sets basic_rates to the rates to write, in kbit/s, or to nothing. The draft must still hold
# the mesh interface as it was.
choose_basic_rates() {
	local rate known='6000|9000|12000|18000|24000|36000|48000|54000'
	if wpad_joins_the_mesh && ! wpad_takes_rates; then
		case $basic_rates in
		'' | usual | unset) basic_rates='' ;;
		*) die "this router's wpad cannot be given basic rates; install a wpad-basic package, or OpenWrt 24.10.3 or later" ;;
		esac
		if [ "$(band_of "$radio")" = 2 ]; then
			echo "Warning: this router's wpad has basic rates of its own, so it peers only with routers like it. To join others, install a wpad-basic package, or OpenWrt 24.10.3 or later."
		fi
		return 0
	fi

	if [ -z "$basic_rates" ] && [ "$(get "$1.device") $(get "$1.mode")" = "$radio mesh" ]; then
		basic_rates=$(get "$1.basic_rate")
		if [ -z "$basic_rates" ] && has_rates_of_its_own; then
			# To change them now would cut it off from the routers that it peers with.
			echo "Warning: this router keeps its own basic rates, which other routers may not share. To change that, run on every router: lifenet-setup --basic-rates usual"
			return 0
		fi
	fi

	case $basic_rates in
	'' | usual) basic_rates=$(usual_rates "$radio") ;;
	unset) basic_rates='' ;;
	*) basic_rates=$(echo "$basic_rates" | tr , ' ') ;;
	esac
	[ "$(band_of "$radio")" != 2 ] || known="1000|2000|5500|11000|$known"
	for rate in $basic_rates; do
		expect "$rate" "$known" "basic rates are 'usual', 'unset', or a list in kbit/s out of: $(echo "$known" | tr '|' ,)"
	done
}
