//! Reads an `.ipk` or an `.apk`. Every router has `tar`, so the daemon needs no code to unpack them.

use std::io::{Read, Write};
use std::process::{Command, Stdio};

use crate::wire::Package;

/// What `tar` prints of a gzipped archive. `None` if that is damaged or cut short.
fn tar(archive: &[u8], arguments: &[&str]) -> Option<Vec<u8>> {
    let mut command = Command::new("tar");
    command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut child = command.spawn().ok()?;
    let (mut input, archive) = (child.stdin.take()?, archive.to_vec());
    // It may print more than a pipe holds before it has read all.
    std::thread::Builder::new().spawn(move || input.write_all(&archive)).ok()?;
    let output = child.wait_with_output().ok()?;
    if output.status.success() { Some(output.stdout) } else { None }
}

fn member(archive: &[u8], name: &str) -> Option<Vec<u8>> {
    tar(archive, &["-xzOf", "-", name])
}

/// Its name, version and platform.
fn describe(bytes: &[u8]) -> Option<[String; 3]> {
    tar(bytes, &["-tzf", "-"])?;
    let (control, fields, format) = match member(bytes, "./control.tar.gz") {
        Some(control) => {
            (member(&control, "./control")?, ["Package: ", "Version: ", "Architecture: "], "ipk")
        }
        None => (member(bytes, ".PKGINFO")?, ["pkgname = ", "pkgver = ", "arch = "], "apk"),
    };
    let control = String::from_utf8(control).ok()?;
    let [name, version, arch] =
        fields.map(|field| control.lines().find_map(|line| line.strip_prefix(field)));
    let arch = if arch? == "noarch" { "all" } else { arch? };
    Some([name?.into(), version?.into(), format!("{arch}.{format}")])
}

pub fn read(path: &str) -> Result<(Package, Vec<u8>), String> {
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path)
        .and_then(|file| file.take(u64::from(Package::MAX_LEN) + 1).read_to_end(&mut bytes));
    read.map_err(|error| format!("cannot read {path}: {error}"))?;
    if bytes.len() > Package::MAX_LEN as usize {
        return Err(format!(
            "{path} is larger than {} MB, so it is no package of LifeNet's",
            Package::MAX_LEN >> 20
        ));
    }
    let [name, version, platform] = describe(&bytes).ok_or_else(|| {
        format!("{path} is no .ipk or .apk from `cross/build`, or it is cut short")
    })?;
    if !Package::NAMES.contains(&name.as_str()) {
        return Err(format!(
            "{path} is the package {}, and only {} can be spread",
            name.escape_debug(),
            Package::NAMES.join(" and ")
        ));
    }
    Ok((Package::of(&bytes, [name, version, platform]), bytes))
}
