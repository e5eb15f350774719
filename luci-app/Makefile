# For the OpenWrt SDK. Add this checkout as a feed: src-link lifenet /path/to/checkout

include $(TOPDIR)/rules.mk

PKG_NAME:=luci-app-lifenet
PKG_LICENSE:=MIT

LUCI_NAME:=luci-app-lifenet
LUCI_TITLE:=The LifeNet dashboard
LUCI_DEPENDS:=+luci-base +lifenet
LUCI_PKGARCH:=all

include $(TOPDIR)/feeds/luci/luci.mk

# The feed scanner looks for these words: call BuildPackage
