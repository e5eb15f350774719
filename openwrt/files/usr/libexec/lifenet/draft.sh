# shellcheck shell=dash
# Edits a copy of /etc/config, and remembers how to take the edits back.
#
# Sections whose names start with "lifenet" are ours. Every other change is a line in the undo
# file: "set|PATH|OLD|NEW" or "add|PATH||ITEM".

CONFIG_DIR=${LIFENET_ROOT:-}/etc/config
UNDO_FILE=${LIFENET_ROOT:-}/etc/lifenet/setup-undo
UNDO_HEADER='lifenet-setup-undo 1'
CONFIGS='wireless network firewall dhcp lifenet'

die() {
	echo "lifenet-setup: $*" >&2
	exit 1
}

draft_uci() {
	uci -q -c "$DRAFT/config" -t "$DRAFT/changes" "$@"
}

get() {
	draft_uci get "$1" || true
}

# sections CONFIG TYPE
sections() {
	draft_uci show "$1" | sed -n "s/^$1\.\([^.=]*\)=$2\$/\1/p"
}

remark() {
	grep -qxF -- "$1" "$DRAFT/remarks" || echo "$1" >>"$DRAFT/remarks"
}

# save_file SOURCE FILE
# A full disk leaves FILE as it was.
save_file() {
	if [ -h "$2" ] || { [ -e "$2" ] && [ ! -f "$2" ]; }; then
		cat "$1" 2>/dev/null >"$2" || die "cannot write $2"
	elif ! cat "$1" 2>/dev/null >"$2.$$" || ! mv "$2.$$" "$2"; then
		rm -f "$2.$$"
		die "cannot write $2; is its directory there, with room in it?"
	fi
}

open_draft() {
	local config
	command -v uci >/dev/null || die "this is not OpenWrt; here, just run: lifenet run --interface DEVICE"
	DRAFT=$(mktemp -d)
	trap 'rm -rf "$DRAFT"' EXIT
	mkdir "$DRAFT/config" "$DRAFT/changes"
	for config in $CONFIGS; do
		: >"$DRAFT/config/$config"
		[ ! -f "$CONFIG_DIR/$config" ] || cat "$CONFIG_DIR/$config" >"$DRAFT/config/$config"
		draft_uci show "$config" >"$DRAFT/$config.before" || die "uci cannot read $CONFIG_DIR/$config; see: uci show $config"
		[ -z "$(draft_uci changes "$config")" ] || die "$config has unsaved changes; run 'uci commit' or 'uci revert $config' first"
	done
	: >"$DRAFT/remarks"
	grep -sv "^$UNDO_HEADER\$" "$UNDO_FILE" >"$DRAFT/undo" || true
}

# own SECTION TYPE OPTION=VALUE... LIST+=ITEM...
own() {
	local section=$1 setting
	for setting in $(draft_uci show "$section" | sed -n 's/^\([^.=]*\.[^.=]*\.[^.=]*\)=.*/\1/p'); do
		# Whatever else the owner has added to the radio's section, such as a MAC address, stays.
		case $setting in wireless.*.mesh_id | wireless.*.mesh_fwding | wireless.*.mesh_nolearn | wireless.*.mesh_max_peer_links | wireless.*.mesh_plink_timeout | \
			wireless.lifenet.basic_rate | wireless.lifenet_2.basic_rate | wireless.*ssid | firewall.*) draft_uci delete "$setting" ;; esac
	done
	draft_uci set "$section=$2"
	shift 2
	for setting; do
		case ${setting%%=*} in
		*+) draft_uci add_list "$section.${setting%%+=*}=${setting#*+=}" ;;
		*) draft_uci set "$section.$setting" ;;
		esac
	done
}

# change PATH VALUE
change() {
	local old first
	old=$(get "$1")
	[ "$old" != "$2" ] || return 0
	# The undo file cannot hold such a value, and a key is not the set-up's to take away.
	case $1:$old in *key:* | *\|*) draft_uci set "$1=$2" && return ;; esac
	if first=$(grep -F -- "set|$1|" "$DRAFT/undo"); then
		old=$(echo "$first" | cut -d '|' -f 3)
	fi
	{ grep -vF -- "set|$1|" "$DRAFT/undo" || true; } >"$DRAFT/undo.new"
	printf '%s\n' "set|$1|$old|$2" | cat "$DRAFT/undo.new" - >"$DRAFT/undo"
	draft_uci set "$1=$2"
}

# add_to LIST ITEM
add_to() {
	case " $(get "$1") " in *" $2 "*) return 0 ;; esac
	draft_uci add_list "$1=$2"
	echo "add|$1||$2" >>"$DRAFT/undo"
}

# A value that the owner has changed since is theirs, and stays.
take_back() {
	local config section kind path old new is_radio_in_use=''
	while IFS='|' read -r kind path old new; do
		case $path in *.disabled) [ "$(get "$path")" = "$new" ] || is_radio_in_use=1 ;; esac
	done <"$DRAFT/undo"
	while IFS='|' read -r kind path old new; do
		case $kind:$path:$is_radio_in_use in
		add:*) draft_uci del_list "$path=$new" || true ;;
		*.disabled:1) ;;
		*) [ "$(get "$path")" != "$new" ] || draft_uci set "$path=$old" ;;
		esac
	done <"$DRAFT/undo"
	for config in wireless network firewall dhcp; do
		for section in $(sections "$config" '.*'); do
			case $section in lifenet | lifenet_*) draft_uci delete "$config.$section" ;; esac
		done
	done
	: >"$DRAFT/undo"
}

# close_draft IS_DRY_RUN IS_BRIEF [IS_CHECKED_NEXT]
# Shows the differences and, unless this is a dry run, puts them into effect.
close_draft() {
	local config changed=''
	for config in $CONFIGS; do
		draft_uci commit "$config"
		draft_uci show "$config" >"$DRAFT/$config.after"
		awk 'FILENAME == ARGV[1] { old[$0]; order[++count] = $0; next } { new[$0] } !($0 in old) { added = added "+ " $0 "\n" }
			END { for (i = 1; i <= count; i++) if (!(order[i] in new)) print "- " order[i]; printf "%s", added }' \
			"$DRAFT/$config.before" "$DRAFT/$config.after" >"$DRAFT/difference"
		[ ! -s "$DRAFT/difference" ] || changed="$changed $config"
		[ -n "$2" ] || sed "s/^\(. [a-z0-9_.]*key=\).*/\1(hidden)/" "$DRAFT/difference"
	done
	if [ -z "$changed" ]; then
		echo "Nothing needs to change."
		return 0
	fi
	cat "$DRAFT/remarks"
	if [ -n "$1" ]; then
		echo "This was a dry run, so nothing has changed."
		return 0
	fi

	# Everything is written before anything is renamed, so a full disk changes nothing.
	umask 077
	mkdir -p "${UNDO_FILE%/*}"
	echo "$UNDO_HEADER" | cat - "$DRAFT/undo" >"$UNDO_FILE.new" || die "cannot write $UNDO_FILE"
	for config in $changed; do
		cp "$DRAFT/config/$config" "$CONFIG_DIR/.$config.new" || die "cannot write in $CONFIG_DIR"
	done
	mv "$UNDO_FILE.new" "$UNDO_FILE"
	for config in $changed; do
		mv "$CONFIG_DIR/.$config.new" "$CONFIG_DIR/$config"
	done
	if [ -n "${3:-}" ]; then
		echo "The settings are saved."
	elif [ -s "$DRAFT/undo" ]; then
		echo "Done. In a minute, 'lifenet doctor' tells whether this router is meshing."
	else
		rm "$UNDO_FILE"
		echo "The set-up is undone."
	fi
	sync
	reload_config
}
