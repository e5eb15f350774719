//! How the pages for relatives differ from the phones': who a visitor is, and which addresses there are.

use std::net::{IpAddr, Ipv4Addr};

use super::http::Request;
use super::table::{Form, Route};
use crate::wire::digest;

/// Stands for a visitor wherever a phone's address would. A household has a whole /64, so that is one
/// visitor, and is folded into 240.0.0.0/4, which no IPv4 visitor has.
pub fn visitor(request: &Request, proxy: Ipv4Addr) -> Ipv4Addr {
    match request.forwarded_for.map(|address| address.to_canonical()) {
        Some(IpAddr::V4(address)) => address,
        Some(IpAddr::V6(address)) => {
            let [first, second, third, fourth] = digest(&[&address.octets()[..8]]);
            Ipv4Addr::new(first | 0xf0, second, third, fourth)
        }
        None => proxy,
    }
}

/// Nobody out there is safe in the town, asks its desks for help, or reads its notices.
pub fn route(request: &Request) -> Route {
    match Route::of(request) {
        Route::Empty(form) | Route::Sent(form)
            if matches!(form, Form::Safe | Form::Help | Form::Reply | Form::Cancel | Form::Job) =>
        {
            Route::Unknown
        }
        Route::Check(_) | Route::Notices | Route::Leaflets | Route::Signal => Route::Unknown,
        route => route,
    }
}
