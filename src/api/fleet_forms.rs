//! From the arguments of the fleet's methods to requests.

use base64ct::{Base64, Encoding};

use super::argument::{MANIFEST, OPTIONS, ROUTER, YES};
use super::arguments::Arguments;
use super::error::Error;
use super::request::Request;
use crate::config::check_setting;
use crate::services::apps::{Command, FleetCommand};
use crate::wire::{Field, Manifest, Package, Setting};

pub fn settings(given: &Arguments) -> Result<Request, Error> {
    let router = Some(given.word(ROUTER).to_owned()).filter(|router| !router.is_empty());
    let mut values = Vec::new();
    for (name, words) in given.options(OPTIONS) {
        let setting = Setting::named(name).ok_or_else(|| Error::UnknownSetting(name.into()))?;
        let value = words.join(" ");
        check_setting(setting, &value).map_err(Error::BadSetting)?;
        if setting.is_for_one_router() && router.is_none() && !value.is_empty() {
            return Err(Error::BadSetting(format!(
                "{name} is each router's own, so say which with --router"
            )));
        } else if setting.can_split_mesh() && router.is_some() {
            return Err(Error::BadSetting(format!(
                "{name} must be the same on all routers, so leave --router out"
            )));
        }
        values.push((setting, value));
    }
    if values.is_empty() {
        return Err(Error::Empty(OPTIONS.name));
    }
    Ok(Request::SetFleet { values, router, is_forced: given.flag(YES) })
}

pub fn admission(given: &Arguments, is_admitted: bool) -> Result<Request, Error> {
    let router = given.required_word(ROUTER)?;
    Ok(Request::Board(Command::Fleet(FleetCommand::Admit { router, is_admitted })))
}

pub fn upgrade(given: &Arguments) -> Result<Request, Error> {
    let bytes = Base64::decode_vec(given.word(MANIFEST)).or(Err(Error::BadManifest))?;
    let manifest = Manifest::decode(&bytes)
        .ok()
        .filter(|manifest| manifest.packages.iter().all(Package::is_sound));
    Ok(Request::Board(Command::Fleet(FleetCommand::Upgrade(Some(
        manifest.ok_or(Error::BadManifest)?,
    )))))
}
