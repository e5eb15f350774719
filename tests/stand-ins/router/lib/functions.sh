# shellcheck shell=dash disable=SC1090
# Stands in for OpenWrt's default package hooks.

default_postinst() {
	[ ! -f "$1-pkg" ] || (. "$1-pkg")
	grep ^/etc/init.d/ "${1%.*}.list" | while read -r service; do "$service" enable && "$service" start; done
}

default_prerm() {
	[ ! -f "$1-pkg" ] || (. "$1-pkg")
	grep ^/etc/init.d/ "${1%.*}.list" | while read -r service; do { [ "${PKG_UPGRADE:-}" = 1 ] || "$service" disable; } && "$service" stop; done
}
