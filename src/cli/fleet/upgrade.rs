//! `lifenet fleet upgrade`: puts the packages on this router's shelf, chooses who goes first, and has that signed.

use base64ct::{Base64, Encoding};

use super::links::Links;
use super::text::passed_over;
use super::{fetch_as_holder, order, packages};
use crate::api::methods::{self, argument};
use crate::api::reply::FleetRouter;
use crate::cli::arguments::Arguments;
use crate::cli::table::text;
use crate::daemon::PackageDirectory;
use crate::wire::{Field, Forerunner, Managed, Manifest, Package};

/// Of each platform.
const MAX_FORERUNNERS: usize = 3;
const ROUTERS_PER_FORERUNNER: usize = 5;
const MAX_PACKAGES: usize = 8;

fn could_take(router: &FleetRouter, daemon: &Package) -> bool {
    let is_allowed = router.managed.as_deref() == Some(Managed::Upgrades.name());
    is_allowed && router.enrolled && router.platform.as_ref() == Some(&daemon.platform)
}

/// Those that would be missed least, and that are most likely ours. This router goes first only if it is the only one.
fn forerunners<'a>(
    routers: &'a [FleetRouter],
    daemon: &Package,
    links: &Links,
) -> Vec<&'a FleetRouter> {
    let is_due = |router: &&FleetRouter| {
        could_take(router, daemon)
            && router.in_reach
            && router.version.as_ref() != Some(&daemon.version)
    };
    let mut ranked = Vec::new();
    for router in routers.iter().filter(is_due) {
        let rank = (
            router.this_router,
            !router.admitted,
            links.cut_off_by(&router.id),
            !router.concerns.is_empty(),
            router.phones,
        );
        ranked.insert(ranked.partition_point(|&(other, _)| other <= rank), (rank, router));
    }
    ranked.truncate(ranked.len().div_ceil(ROUTERS_PER_FORERUNNER).min(MAX_FORERUNNERS));
    ranked.into_iter().map(|(_, router)| router).collect()
}

fn read_all(files: &[String]) -> Result<Vec<(Package, Vec<u8>)>, String> {
    if files.len() > MAX_PACKAGES {
        return Err(format!(
            "an upgrade has at most {MAX_PACKAGES} packages; give only those for your routers"
        ));
    }
    let mut all: Vec<(Package, Vec<u8>)> = Vec::new();
    for file in files {
        let (package, bytes) = packages::read(file)?;
        if all
            .iter()
            .any(|(other, _)| (&other.name, &other.platform) == (&package.name, &package.platform))
        {
            return Err(text(&format!(
                "two of the files are {} for {}; give one",
                package.name, package.platform
            )));
        }
        all.push((package, bytes));
    }
    Ok(all)
}

pub fn run(arguments: &Arguments, files: &[String]) -> Result<String, String> {
    let mut routers = fetch_as_holder(arguments)?.routers;
    routers.retain(|router| !router.expelled);
    let all = read_all(files)?;
    let daemons = Vec::from_iter(
        all.iter().map(|(package, _)| package).filter(|package| package.name == Package::DAEMON),
    );
    let takes_none =
        |router: &&FleetRouter| !daemons.iter().any(|daemon| could_take(router, daemon));
    let left_out = Vec::from_iter(routers.iter().filter(takes_none));
    let (takers, left_out) = (routers.len() - left_out.len(), passed_over(&left_out));
    if daemons.is_empty() {
        return Err(
            "the dashboard is upgraded together with lifenet, so give that package too".into()
        );
    } else if takers == 0 {
        return Err("no router has answered that could take these; each needs `managed upgrades`, and a lifenet package for the `platform` that `lifenet fleet --json` gives".into());
    }
    let links = Links::fetch(arguments)?;
    let first =
        Vec::from_iter(daemons.iter().flat_map(|daemon| forerunners(&routers, daemon, &links)));
    let as_forerunner = |router: &&FleetRouter| {
        Some(Forerunner {
            router: router.fingerprint.as_ref()?.parse().ok()?,
            platform: router.platform.clone()?,
        })
    };
    let manifest = Manifest {
        packages: all.iter().map(|(package, _)| package.clone()).collect(),
        forerunners: first.iter().filter_map(as_forerunner).collect(),
    };
    let shelf = PackageDirectory::beside(&arguments.socket);
    for (package, bytes) in &all {
        shelf
            .put(package.file(), 0, bytes)
            .map_err(|error| format!("cannot keep the packages in memory: {error}"))?;
    }
    let call = methods::FLEET_UPGRADE
        .call()
        .with(argument::MANIFEST, Base64::encode_string(&manifest.encoded()));
    let names = Vec::from_iter(first.iter().map(|router| text(&router.name))).join(", ");
    let plan = if first.is_empty() {
        "All of those in reach have that version already. Any other takes it when it is back."
            .into()
    } else {
        format!(
            "These go first: {names}. The rest follow once those have rejoined, and stop if one has to go back."
        )
    };
    let count = routers.len();
    order(arguments, &call, |_| {
        Ok(format!(
            "It is signed. Routers that allow it and have a package here: {takers} of {count}.\n{left_out}{plan}\nLeave this router on. `lifenet fleet` shows how far it has got.\n"
        ))
    })
}
