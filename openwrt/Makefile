# For the OpenWrt SDK. Add this checkout as a feed: src-link lifenet /path/to/checkout

include $(TOPDIR)/rules.mk

LIFENET_SOURCE:=$(realpath $(CURDIR))/..

PKG_NAME:=lifenet
PKG_VERSION:=$(shell sed -n 's/^version = "\(.*\)"/\1/p' $(LIFENET_SOURCE)/Cargo.toml)
PKG_RELEASE:=1
PKG_LICENSE:=MIT
PKG_LICENSE_FILES:=LICENSE
PKG_BUILD_DEPENDS:=rust/host
PKG_BUILD_PARALLEL:=1

include $(INCLUDE_DIR)/package.mk
include $(TOPDIR)/feeds/packages/lang/rust/rust-package.mk

define Package/lifenet
  SECTION:=net
  CATEGORY:=Network
  SUBMENU:=Routing and Redirection
  TITLE:=A mesh network for the days after a disaster
  DEPENDS:=$(RUST_ARCH_DEPENDS) +kmod-tun
endef

define Package/lifenet/description
  Carries IPv4, IPv6 and stored messages across routers that move, fail and return.
endef

define Package/lifenet/conffiles
/etc/config/lifenet
endef

define Build/Prepare
	mkdir -p $(PKG_BUILD_DIR)
	$(CP) $(addprefix $(LIFENET_SOURCE)/,Cargo.toml Cargo.lock LICENSE build.rs src) $(PKG_BUILD_DIR)/
endef

define Build/Compile
	$(call Build/Compile/Cargo,,--no-default-features --bin lifenet)
endef

define Package/lifenet/install
	$(INSTALL_DIR) $(1)/usr/bin
	$(INSTALL_BIN) $(PKG_INSTALL_DIR)/bin/lifenet $(1)/usr/bin/
	$(CP) -L ./files/* $(1)/
	chmod 600 $(1)/etc/config/lifenet
endef

$(foreach hook,prerm postrm,$(eval Package/lifenet/$(hook)=$$(file <$(LIFENET_SOURCE)/openwrt/scripts/$(hook))))

$(eval $(call RustBinPackage,lifenet))
$(eval $(call BuildPackage,lifenet))
