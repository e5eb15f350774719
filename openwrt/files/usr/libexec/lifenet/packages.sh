# shellcheck shell=dash
# What differs between opkg and apk.

if command -v apk >/dev/null; then
	FORMAT=apk
	LISTS=/lib/apk/packages
	DATABASE='/lib/apk/db/installed /lib/apk/db/scripts.tar /lib/apk/db/scripts.tar.gz /lib/apk/db/triggers /etc/apk/world'
else
	FORMAT=ipk
	LISTS=/usr/lib/opkg/info
	DATABASE=/usr/lib/opkg/status
fi

installed_version() {
	if [ $FORMAT = apk ]; then
		awk -v name="P:$1" '/^P:/ { is_it = $0 == name } is_it && /^V:/ { print substr($0, 3) }' /lib/apk/db/installed
	elif [ -f "$LISTS/$1.control" ]; then
		sed -n 's/^Version: //p' "$LISTS/$1.control"
	fi
}

# package_field FILE OPKG_NAME APK_NAME
package_field() {
	if [ $FORMAT = apk ]; then
		tar -xzOf "$1" .PKGINFO | sed -n "s/^$3 = //p"
	else
		tar -xzOf "$1" ./control.tar.gz | tar -xzO ./control | sed -n "s/^$2: //p"
	fi
}

# The files that a package installs, as a gzipped tar.
package_data() {
	if [ $FORMAT = apk ]; then cat "$1"; else tar -xzOf "$1" ./data.tar.gz; fi
}

package_files() {
	package_data "$1" | tar -tz | sed 's|^\./||; /\/$/d; /^\./d; /^$/d; s|^|/|'
}

# is_later VERSION OTHER
is_later() {
	if [ $FORMAT = apk ]; then [ "$(apk version -t "$1" "$2")" = '>' ]; else opkg compare-versions "$1" '>>' "$2"; fi
}

# The operation has signed them, which the daemon has checked.
install_packages() {
	if [ $FORMAT = apk ]; then apk add --allow-untrusted --no-network "$@"; else opkg install "$@"; fi
}

# All files that say what is installed, and all of these packages' own.
installed_files() {
	local name file
	{
		for name; do
			cut -f 1 "$LISTS/$name.list"
			printf '%s\n' "$LISTS/$name".*
		done
		# shellcheck disable=SC2086
		printf '%s\n' $DATABASE
	} | sort -u | while read -r file; do
		[ ! -f "$file" ] && [ ! -h "$file" ] || echo "$file"
	done
}
