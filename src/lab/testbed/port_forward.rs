//! A port on the machine's own loopback that leads to a router's portal or desk.

use std::net::{Ipv4Addr, Shutdown, SocketAddrV4, TcpListener, TcpStream};
use std::thread::spawn;

use super::namespace::Namespace;
use crate::lab::{Explain, Result};

pub struct PortForward(TcpListener);

impl PortForward {
    /// It must come before the lab leaves the machine's network.
    pub fn open() -> Result<Self> {
        TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).map(Self).explain("cannot listen on loopback")
    }

    /// Returns its URL.
    pub fn lead_to(self, router: Namespace, server: SocketAddrV4) -> Result<String> {
        let address = self.0.local_addr().explain("cannot listen on loopback")?;
        spawn(move || {
            for visitor in self.0.incoming().flatten() {
                if router.enter().is_ok() {
                    // The visitor's browser shows a failure as a closed connection.
                    _ = join(visitor, server);
                }
            }
        });
        Ok(format!("http://{address}/"))
    }
}

fn join(visitor: TcpStream, server: SocketAddrV4) -> std::io::Result<()> {
    let portal = TcpStream::connect(server)?;
    pipe(visitor.try_clone()?, portal.try_clone()?);
    pipe(portal, visitor);
    Ok(())
}

fn pipe(mut from: TcpStream, mut to: TcpStream) {
    spawn(move || {
        _ = std::io::copy(&mut from, &mut to);
        _ = to.shutdown(Shutdown::Write);
    });
}
