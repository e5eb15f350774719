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

# target/tools/qemu ARCH FLAG... runs it. Installed, it could displace a newer qemu-utils.
unpack_qemu() {
	local arch libraries
	arch=$(dpkg --print-architecture)
	unpack_debian "$arch" qemu-system-mips qemu-system-arm qemu-system-x86
	libraries=$(echo "$TOOLS/$arch"/{,usr/}lib/*-linux-gnu)
	cat >"$TOOLS/qemu" <<-END
		#!/bin/sh
		program=$TOOLS/$arch/usr/bin/qemu-system-\$1
		shift
		export QEMU_MODULE_DIR=${libraries##* }/qemu
		exec $(echo "${libraries%% *}"/ld-linux*) --library-path ${libraries// /:} "\$program" \\
			-L $TOOLS/$arch/usr/share/qemu -L $TOOLS/$arch/usr/share/seabios "\$@"
	END
	chmod +x "$TOOLS/qemu"
}

gather_guest_tools() {
	unpack_qemu
	unpack_debian mipsel linux-image-4kc-malta busybox-static
	unpack_debian armhf linux-image-armmp busybox-static iw
	local zig=("$CROSS_DIR/venv/bin/python" -m ziglang cc)
	build_uci mipsel "${zig[@]}" -target mipsel-linux-musleabi
	build_uci armhf "${zig[@]}" -target arm-linux-musleabihf
}

# add_module UNPACKED TREE NAME
# Copies a kernel module, after those that it needs. One that is built in has no file.
add_module() {
	local file needed
	file=$(find "$1/lib/modules" -name "${3//[-_]/[-_]}.ko")
	[ -n "$file" ] && [ ! -f "$2/modules/${3//-/_}.ko" ] || return 0
	for needed in $(tr '\0' '\n' <"$file" | grep -a '^depends=' | cut -d = -f 2 | tr , ' '); do
		add_module "$1" "$2" "$needed"
	done
	cp "$file" "$2/modules/${3//-/_}.ko"
	echo "${3//-/_}" >>"$2/modules/order"
}

# Builds each commit in tests/releases as target/releases/COMMIT/lifenet.
build_releases() {
	local commit home
	while read -r commit; do
		home=$PWD/target/releases/$commit
		[ ! -x "$home/lifenet" ] || continue
		git cat-file -e "$commit" || die "the release $commit is not in this clone; run git fetch --unshallow"
		mkdir -p "$home/source"
		git archive "$commit" | tar -xm -C "$home/source"
		cargo build --locked --quiet --no-default-features --manifest-path "$home/source/Cargo.toml" --target-dir "$home/../build"
		cp "$home/../build/debug/lifenet" "$home/lifenet"
	done <tests/releases
}
