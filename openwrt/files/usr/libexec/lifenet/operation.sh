# shellcheck shell=dash disable=SC2154
# Founding an operation. The daemon makes its key and keeps it, so this comes after the settings are saved.

# Prints the value for the option `operation`, or nothing. It fails if only a stopped daemon would know.
operation_in_force() {
	local state
	draft_uci get lifenet.main.operation && return
	state=$(lifenet operation --json 2>/dev/null) || return
	printf '%s\n' "$state" | sed -n 's/^  "operation": "\([0-9a-f]*\)".*/\1/p'
}

# The new settings may have restarted it.
wait_for_daemon() {
	for _ in 1 2 3 4 5 6 7 8 9 10; do
		sleep 1
		! lifenet operation >/dev/null 2>&1 || return 0
	done
	return 1
}

# found_operation NAME
found_operation() {
	local said
	# procd reloads it only after a delay, and the founder keeps the name that it has now.
	"$ROOT/etc/init.d/lifenet" reload >/dev/null 2>&1 || true
	wait_for_daemon || true
	said=$(lifenet operation create -- "$1" 2>&1) || die "the rest is set up, but no operation was founded: ${said#lifenet: }"
	printf '%s\n' "$said"
	# This router is now a desk, whose page runs as nobody only if it is there from the start.
	case $(lifenet doctor --json 2>/dev/null) in
	*portal_as_root*)
		"$ROOT/etc/init.d/lifenet" restart >/dev/null 2>&1 || true
		wait_for_daemon || true
		;;
	esac
}

# The settings are saved by now, so no answer means no.
offer_operation() {
	local default=no
	[ -z "$(operation_in_force)" ] || return 0
	[ -z "$is_first_time" ] || default=yes
	echo
	echo "With an operation, only the help desks that you appoint can read requests for help, and"
	echo "you can erase people's data at the end. Found it on one router only: its kits enrol the others."
	printf 'Is this the first router, and a help desk? Then found the operation now? [%s] ' $default
	read -r answer || answer=no
	case ${answer:-$default} in [Yy]*) ;; *) echo "To found one later: lifenet operation create NAME" && return 0 ;; esac
	printf 'Who answers for the data? Every form will show this name. [%s] ' "$(default_name)"
	read -r answer || return 0
	found_operation "${answer:-$(default_name)}"
	# shellcheck disable=SC2034
	operation=${answer:-$(default_name)}
	printf '\nPress Enter once the words are written down. '
	read -r answer || true
	[ -n "$staff_key" ] || LIFENET_OPTIONS='' "$0" --staff on | grep -v '^[+-] \|^Done\.\|^Phones join\|root password'
}
