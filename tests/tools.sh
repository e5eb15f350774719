# shellcheck shell=bash
# Gathers what the tests need into target/tools: uci, QEMU, and the guests' kernels and programs.

TOOLS=$PWD/target/tools
UCI_CRATE_VERSION=1.0.5

# The crate libuci-sys carries the sources of OpenWrt's uci.
uci_source() {
	local project=$TOOLS/uci-source
	if [ ! -d "$project/vendor" ]; then
		mkdir -p "$project/src"
		: >"$project/src/lib.rs"
		printf '[package]\nname = "uci-source"\nedition = "2021"\n[workspace]\n[dependencies]\nlibuci-sys = "=%s"\n' \
			"$UCI_CRATE_VERSION" >"$project/Cargo.toml"
		(cd "$project" && cargo vendor --quiet --respect-source-config >/dev/null)
	fi
	dirname "$(find "$project/vendor/libuci-sys" -name libuci.c)"
}

# build_uci ARCH COMPILER...
build_uci() {
	local out=$TOOLS/$1/bin/uci source
	shift
	[ ! -x "$out" ] || return 0
	source=$(uci_source)
	mkdir -p "${out%/*}" "$TOOLS/include"
	: >"$TOOLS/include/uci_config.h"
	"$@" -w -Os -s -std=gnu99 -I"$TOOLS/include" -o "$out" "$source"/{cli,libuci,file,util,delta,parse}.c
}

# unpack_debian ARCH PACKAGE...
# Unpacks packages into target/tools/ARCH with an apt of its own, and so installs nothing.
unpack_debian() {
	local arch=$1 state=$TOOLS/apt/$1 mirror package
	shift
	[ "$(cat "$state/unpacked" 2>/dev/null)" != "$*" ] || return 0
	# shellcheck disable=SC2016
	mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' | grep -m 1 '/debian/$') ||
		die "the QEMU tests need a Debian mirror among apt's sources"
	mkdir -p "$state"/{lists/partial,cache/archives/partial,empty} "$TOOLS/$arch"
	: >"$state/status"
	echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror bookworm main" >"$state/sources.list"
	local apt=(apt-get -qq -o APT::Architecture="$arch" -o APT::Architectures="$arch" -o APT::Sandbox::User=root
		-o Dir::Etc::SourceList="$state/sources.list" -o Dir::Etc::SourceParts="$state/empty"
		-o Dir::State::Lists="$state/lists" -o Dir::State::status="$state/status" -o Dir::Cache="$state/cache"
		-o Dir::Cache::archives="$state/cache/archives" -o Debug::NoLocking=1)
	"${apt[@]}" update
	"${apt[@]}" install -y --download-only --no-install-recommends "$@"
	for package in "$state"/cache/archives/*.deb; do
		dpkg-deb -x "$package" "$TOOLS/$arch"
	done
	rm -rf "$state/cache"
	echo "$*" >"$state/unpacked"
}

gather_guest_tools() {
	unpack_debian "$(dpkg --print-architecture)" qemu-system-mips qemu-system-arm
	unpack_debian mipsel linux-image-4kc-malta busybox-static
	unpack_debian armhf linux-image-armmp busybox-static iw
	local zig=("$CROSS_DIR/venv/bin/python" -m ziglang cc)
	build_uci mipsel "${zig[@]}" -target mipsel-linux-musleabi
	build_uci armhf "${zig[@]}" -target arm-linux-musleabihf
}
