# shellcheck shell=dash
# Writes a kit: one file that puts LifeNet, as it is here, on a router of the same kind.

INFO=$ROOT/usr/lib/opkg/info
# The options that a whole mesh shares. Names, places and addresses are each router's own.
SHARED_OPTIONS='managed profile portal trust trusted_only probe broadcast ttl alpha beta threshold repeats'

# copy_files LIST DIRECTORY
copy_files() {
	local file
	cut -f 1 "$1" | while read -r file; do
		if [ -f "$ROOT$file" ] || [ -h "$ROOT$file" ]; then
			mkdir -p "$2${file%/*}"
			cp -a "$ROOT$file" "$2$file"
		fi
	done
	# This router's own config has its name, and perhaps the key.
	[ ! -f "$2/etc/config/lifenet" ] || cat "$LIBRARY/default-config" >"$2/etc/config/lifenet"
}

# opkg keeps no package file, but it keeps all that is needed to make one.
repack() {
	local work=$DRAFT/$1 part files
	mkdir -p "$work/control" "$work/data"
	copy_files "$INFO/$1.list" "$work/data"
	for part in control conffiles preinst postinst postinst-pkg prerm prerm-pkg postrm; do
		[ ! -f "$INFO/$1.$part" ] || cp -p "$INFO/$1.$part" "$work/control/$part"
	done
	echo 2.0 >"$work/debian-binary"
	tar -czf "$work/control.tar.gz" -C "$work/control" .
	# Only files go in: opkg would give a directory's mode and owner to the router's own /etc or /usr.
	files=$(cd "$work/data" && find . ! -type d)
	# A module that is built into the kernel has no files. tar needs a member, and opkg skips this one.
	# shellcheck disable=SC2086
	tar -czf "$work/data.tar.gz" -C "$work/data" ${files:-.}
	tar -czf "$DRAFT/kit/$1.ipk" -C "$work" ./debian-binary ./data.tar.gz ./control.tar.gz
}

gather_packages() {
	local package
	for package in kmod-tun lifenet luci-app-lifenet; do
		if [ -f "$INFO/$package.list" ]; then
			repack $package
		elif [ -f "$ROOT/lib/apk/packages/$package.list" ]; then
			copy_files "$ROOT/lib/apk/packages/$package.list" "$DRAFT/kit/$package"
			# With the list, the next router can write a kit too.
			mkdir -p "$DRAFT/kit/$package/lib/apk/packages"
			cp "$ROOT/lib/apk/packages/$package.list" "$DRAFT/kit/$package/lib/apk/packages/"
		elif [ $package != luci-app-lifenet ]; then
			die "$package was not installed as a package here, so it cannot go in a kit"
		fi
	done
}

# One argument of lifenet-setup to a line.
gather_flags() {
	local name radio rates
	radio=$(get wireless.lifenet.device)
	if [ -n "$radio" ]; then
		printf '%s\n' --radio "$radio" --mode "$(get wireless.lifenet.mode)" --channel "$(get "wireless.$radio.channel")" \
			--mesh-id "$(get wireless.lifenet.mesh_id)$(get wireless.lifenet.ssid)"
		if [ "$(get wireless.lifenet.mode)" = mesh ]; then
			rates=$(get wireless.lifenet.basic_rate)
			# By name they still fit if the kit is given another --radio or --mode.
			[ "$rates" != "$(usual_rates "$radio")" ] || rates=usual
			printf '%s\n' --basic-rates "${rates:-unset}"
		fi
		! has_country "$radio" || printf '%s\n' --country "$(get "wireless.$radio.country")"
		radio=$(get wireless.lifenet_2.device)
		printf '%s\n' --second-radio "${radio:-off}"
		[ -z "$radio" ] || printf '%s\n' --second-channel "$(get "wireless.$radio.channel")"
	fi
	for name in $(get lifenet.main.interface); do
		[ "${name%_2}" = lifenet_radio ] || printf '%s\n' --interface "$name"
	done
	[ -z "$(get network.lifenet_phones)" ] || printf '%s\n' --phones on
	name=$(access_points | head -n 1)
	[ -z "$name" ] || printf '%s\n' --ssid "$(get "wireless.$name.ssid")"
}

# What the operation has set takes the place of the config's own.
option_in_force() {
	if grep -q "^$1=" "$DRAFT/given"; then
		sed -n "s/^$1=//p" "$DRAFT/given" | tail -n 1
	else
		get "lifenet.main.$1"
	fi
}

# write_kit FILE WITH_KEY
write_kit() {
	local option is_private='' enrolment is_enrolment_known=1
	[ -n "$(get lifenet.main.interface)" ] || die "set this router up first, so that the kit has a mesh to join"
	lifenet fleet given --config "$CONFIG_DIR/lifenet" >"$DRAFT/given" 2>/dev/null || true
	[ -z "$(option_in_force key)" ] || is_private=1
	# The caller's umask, which under rpcd is 077, must not reach the next router. The draft is private.
	umask 022
	mkdir "$DRAFT/kit"
	gather_packages
	gather_flags >"$DRAFT/kit/flags"
	for option in $SHARED_OPTIONS ${2:+key accept_key accept_open}; do
		[ -z "$(option_in_force "$option")" ] || printf '%s\n' "$option=$(option_in_force "$option")"
	done >"$DRAFT/kit/options"
	enrolment=$(operation_in_force) || is_enrolment_known=''
	[ -z "$enrolment" ] || echo "operation=$enrolment" >>"$DRAFT/kit/options"
	[ -z "$is_private" ] || [ -n "$2" ] || : >"$DRAFT/kit/needs-key"
	sh "$LIBRARY/install-kit" --describe >"$DRAFT/kit/router"
	tar -czf "$DRAFT/payload" -C "$DRAFT/kit" .
	umask 077
	{
		cat "$LIBRARY/install-kit"
		echo "#payload $(sha256sum <"$DRAFT/payload" | cut -d ' ' -f 1)"
		cat "$DRAFT/payload"
	} >"$DRAFT/whole" || die "there is no room for the kit in ${DRAFT%/*}"
	save_file "$DRAFT/whole" "$1"
	echo "$1 is a kit for: $(cat "$DRAFT/kit/router")"
	echo "Copy it to /tmp on such a router, and run there: sh /tmp/${1##*/}"
	if [ -n "$enrolment" ]; then
		echo "It enrols that router in this one's operation. It does not hold the operation's secret."
		option=$(get lifenet.main.managed)
		echo "That router gets managed ${option:-settings}, as this one has, unless the kit is run with another --managed."
	elif [ -n "$is_enrolment_known" ]; then
		echo "It enrols that router in no operation, so any router can make itself a help desk."
	else
		echo "LifeNet is not running here, so if this router has founded an operation, the kit lacks it."
	fi
	[ -z "$is_private" ] || [ -z "$2" ] || echo "It holds the mesh's key. Keep it as you would that."
	[ -z "$is_private" ] || [ -n "$2" ] || echo "It does not hold the mesh's key, and asks for it."
}
