//! A port on the machine's own loopback that leads to a router's portal.

use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::thread::spawn;

use super::namespace::Namespace;
use crate::lab::{Explain, Result};
use crate::wire::{PHONE_GATEWAY, PORTAL_PORT};

pub struct Window(TcpListener);

impl Window {
    /// It must come before the lab leaves the machine's network.
    pub fn open() -> Result<Self> {
        TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).map(Self).explain("cannot listen on loopback")
    }

    /// Returns its URL.
    pub fn lead_to(self, router: Namespace) -> Result<String> {
        let address = self.0.local_addr().explain("cannot listen on loopback")?;
        spawn(move || {
            for visitor in self.0.incoming().flatten().filter(|_| router.enter().is_ok()) {
                _ = TcpStream::connect((PHONE_GATEWAY, PORTAL_PORT)).and_then(|portal| {
                    pipe(visitor.try_clone()?, portal.try_clone()?);
                    pipe(portal, visitor);
                    Ok(())
                });
            }
        });
        Ok(format!("http://{address}/"))
    }
}

fn pipe(mut from: TcpStream, mut to: TcpStream) {
    spawn(move || {
        _ = std::io::copy(&mut from, &mut to);
        _ = to.shutdown(Shutdown::Write);
    });
}
