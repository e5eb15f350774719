//! What the kernel, and the battery's program, say of this machine.

use super::programs;
use crate::config::system_path;
use crate::mesh::Span;
use crate::wire::{Battery, Name};

const BATTERY_PATIENCE: Span = Span::secs(3);
/// OpenWrt's, the device tree's and a PC's.
const MODEL_FILES: [&str; 3] =
    ["/tmp/sysinfo/model", "/proc/device-tree/model", "/sys/class/dmi/id/product_name"];

#[derive(Default)]
pub struct Facts {
    pub model: String,
    pub uptime_s: u32,
    pub free_flash_kb: Option<u32>,
    pub battery: Option<Battery>,
    /// Why the program has told nothing.
    pub battery_problem: Option<String>,
}

fn line_of(path: &str) -> Option<String> {
    let bytes = std::fs::read(path).ok()?;
    let text = String::from_utf8_lossy(&bytes);
    Some(Name::from_bytes(text.trim_matches(['\0', '\n', ' ']).as_bytes()).as_str().into())
}

/// In bytes, of the file system that has this directory.
pub fn free_space(directory: &str) -> Option<u64> {
    let disk = nix::sys::statvfs::statvfs(directory).ok().filter(|disk| disk.blocks() > 0)?;
    #[allow(clippy::unnecessary_cast, reason = "they have 32 bits on routers")]
    Some((disk.blocks_available() as u64).saturating_mul(disk.fragment_size() as u64))
}

/// A percentage, and perhaps the word `charging`. Volts are not taken for one.
fn parse_battery(text: &str) -> Option<Battery> {
    let mut words = text.split_whitespace();
    let number = words.next()?.trim_end_matches('%');
    let (whole, fraction) = number.split_once(['.', ',']).unwrap_or((number, ""));
    let percent = whole.parse().ok().filter(|&percent| percent <= 100)?;
    let word = words.find(|&word| word != "%").unwrap_or_default();
    if !fraction.bytes().all(|byte| byte.is_ascii_digit()) || word.starts_with(['V', 'v']) {
        return None;
    }
    Some(Battery { percent, is_charging: word.eq_ignore_ascii_case("charging") })
}

/// A mouse's battery has the scope `Device`.
fn kernels_battery() -> Option<Battery> {
    let supplies = std::fs::read_dir(system_path("/sys/class/power_supply")).ok()?;
    supplies.flatten().find_map(|supply| {
        let read = |name: &str| {
            line_of(&format!("{}/{name}", supply.path().display())).unwrap_or_default()
        };
        let is_the_routers =
            matches!(read("type").as_str(), "Battery" | "UPS") && read("scope") != "Device";
        parse_battery(&format!("{} {}", read("capacity"), read("status")))
            .filter(|_| is_the_routers)
    })
}

fn programs_battery(program: &str) -> Result<Battery, String> {
    let output = programs::run(program, &[], BATTERY_PATIENCE)?;
    parse_battery(&output).ok_or_else(|| format!("{program} has printed no percentage"))
}

impl Facts {
    pub fn gather(state_dir: &str, battery_program: Option<&str>) -> Self {
        let by_program = battery_program.map(programs_battery);
        Self {
            model: MODEL_FILES
                .iter()
                .find_map(|file| line_of(&system_path(file)))
                .unwrap_or_default(),
            uptime_s: nix::sys::sysinfo::sysinfo()
                .map_or(0, |system| system.uptime().as_secs() as u32),
            free_flash_kb: free_space(state_dir)
                .map(|bytes| (bytes >> 10).try_into().unwrap_or(u32::MAX)),
            battery: by_program.clone().map_or_else(kernels_battery, Result::ok),
            battery_problem: by_program.and_then(Result::err),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_battery_is_read_as_programs_and_kernels_print_it() {
        let read = |text| parse_battery(text).map(|battery| (battery.percent, battery.is_charging));
        assert_eq!(
            [read("87.5%\n"), read(" 0 Charging"), read("9 Not charging")],
            [Some((87, false)), Some((0, true)), Some((9, false))]
        );
        assert_eq!([read(""), read("12800"), read("-1"), read("low")], [None; 4]);
        assert_eq!([read("12.6V"), read("12.6 V"), read("13 volts")], [None; 3]);
        assert_eq!(read("40 % charging"), Some((40, true)));
    }
}
