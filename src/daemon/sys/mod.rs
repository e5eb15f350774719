//! System calls. All of the crate's `unsafe` is below this module.
#![allow(unsafe_code)]

pub mod clock;
pub mod ethernet_socket;
pub mod netlink;
pub mod packet_socket;
pub mod privileges;
pub mod signals;
#[cfg(target_pointer_width = "64")]
pub mod tun_device;
pub mod udp_socket;
pub mod wifi;

use std::io;

/// Turns a C return value into a count or the last error.
fn checked(result: impl TryInto<usize>) -> io::Result<usize> {
    result.try_into().map_err(|_| io::Error::last_os_error())
}

/// `T` must be the type that the option takes.
fn set_option<T>(
    socket: &impl std::os::fd::AsRawFd,
    level: i32,
    name: i32,
    value: &T,
) -> io::Result<()> {
    let pointer = std::ptr::from_ref(value).cast();
    let len = size_of::<T>() as _;
    // SAFETY: the kernel copies `len` bytes from a live value, and what a filter program points to.
    checked(unsafe { nix::libc::setsockopt(socket.as_raw_fd(), level, name, pointer, len) })
        .map(drop)
}

/// A TCP listener on an address that the host need not have yet.
pub fn listen_freely(address: std::net::Ipv4Addr, port: u16) -> io::Result<std::os::fd::OwnedFd> {
    use nix::sys::socket::*;
    let fd = socket(
        AddressFamily::Inet,
        SockType::Stream,
        SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC,
        None,
    )?;
    setsockopt(&fd, sockopt::ReuseAddr, &true)?;
    setsockopt(&fd, sockopt::IpFreebind, &true)?;
    bind(
        std::os::fd::AsRawFd::as_raw_fd(&fd),
        &SockaddrIn::from(std::net::SocketAddrV4::new(address, port)),
    )?;
    listen(&fd, Backlog::MAXCONN)?;
    Ok(fd)
}

/// Has all threads use one heap, as musl does. glibc gives each its own, and what one has freed is
/// then of no use to another.
#[cfg(target_env = "gnu")]
pub fn share_one_heap() {
    // SAFETY: the call takes no pointer, and changes only where later allocations come from.
    unsafe { nix::libc::mallopt(nix::libc::M_ARENA_MAX, 1) };
}

/// Keeps a descriptor that a library opened from leaking into child processes.
pub fn close_on_exec(fd: std::os::fd::RawFd) {
    // SAFETY: the call takes no pointer, and changes only that one flag.
    unsafe { nix::libc::fcntl(fd, nix::libc::F_SETFD, nix::libc::FD_CLOEXEC) };
}

fn request_for(device: &str) -> nix::libc::ifreq {
    // SAFETY: the request is plain bytes and integers, for which zero is valid.
    let mut request: nix::libc::ifreq = unsafe { std::mem::zeroed() };
    // The last of the name's 16 bytes stays zero.
    for (out, byte) in request.ifr_name.iter_mut().zip(device.bytes().take(15)) {
        *out = byte as _;
    }
    request
}

/// Netlink can do this too, but QEMU's user mode does not swap its bytes for a big-endian guest.
pub fn set_mtu(socket: &impl std::os::fd::AsRawFd, device: &str, mtu: u32) -> io::Result<()> {
    let mut request = request_for(device);
    request.ifr_ifru.ifru_mtu = mtu as _;
    // SAFETY: the kernel only reads `request`, whose name ends in a zero.
    checked(unsafe {
        nix::libc::ioctl(socket.as_raw_fd(), nix::libc::SIOCSIFMTU as _, &raw const request)
    })
    .map(drop)
}

/// Has the kernel stop merging the frames that a device receives, as `ethtool -K DEVICE gro off` does.
pub fn switch_off_gro(socket: &impl std::os::fd::AsRawFd, device: &str) -> io::Result<()> {
    const ETHTOOL_SGRO: u32 = 0x2c;
    // An `ethtool_value`: the command, and "off".
    let mut value = [ETHTOOL_SGRO, 0];
    let mut request = request_for(device);
    request.ifr_ifru.ifru_data = value.as_mut_ptr().cast();
    // SAFETY: the kernel reads `request`, whose name ends in a zero, and the live value that it points to.
    checked(unsafe {
        nix::libc::ioctl(socket.as_raw_fd(), nix::libc::SIOCETHTOOL as _, &raw mut request)
    })
    .map(drop)
}

/// Unlike netlink's way, this fails for a device that has ports and is no bridge, such as a bond.
pub fn add_to_bridge(
    socket: &impl std::os::fd::AsRawFd,
    bridge: &str,
    port: u32,
) -> io::Result<()> {
    const SIOCBRADDIF: u32 = 0x89a2;
    let mut request = request_for(bridge);
    request.ifr_ifru.ifru_ifindex = port as _;
    // SAFETY: the kernel only reads `request`, whose name ends in a zero.
    checked(unsafe { nix::libc::ioctl(socket.as_raw_fd(), SIOCBRADDIF as _, &raw const request) })
        .map(drop)
}
