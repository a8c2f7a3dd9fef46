//! The binary as one of Wireshark's external capture programs, as extcap(4) describes them.
//!
//! Wireshark runs it to ask for its interfaces and their options, and then to write an export to a named pipe. It shows
//! whatever comes on standard error as a failure, so nothing else goes there.

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};

use clap::Parser;

use super::export::{self, Destination};
use super::traffic::{RunOptions, TrafficArgs};
use super::{output, status};
use crate::base::error::{Error, Result};
use crate::base::text::printable;
use crate::capture::link_type;

const INTERFACE: &str = env!("CARGO_PKG_NAME");
const DEFAULT_DEVICE: &str = "any";
const FILE: &str = "{type=fileselect}{mustexist=true}";
const TEXT: &str = "{type=string}";

/// The options of Wireshark's dialog: each one's name, label, type and tooltip.
const OPTIONS: [[&str; 4]; 8] = [
    ["interface", "Interface", "{type=selector}", "The interface to capture on"],
    ["read", "Capture file", FILE, "Read this file in place of the interface"],
    ["inside", "Inside", TEXT, "The addresses and prefixes of your own domain, with commas between them"],
    ["policy", "Policy", FILE, "Domains, waivers and severities, in TOML"],
    ["display-filter", "Bundle filter", TEXT, "Pass on only the bundles that match, as with bundlescope -Y"],
    ["decode-as", "Decode as", TEXT, "A port's carrier, as in udp.port==7004,ltp"],
    ["keylog", "TLS key log", FILE, "TLS secrets, as SSLKEYLOGFILE writes them"],
    ["bpsec-keys", "BPSec keys", FILE, "Keys that open encrypted blocks, as a JSON Web Key set"],
];

/// What Wireshark passes to an extcap. See 'bundlescope export' for the same from a shell.
#[derive(Parser)]
#[expect(clippy::struct_excessive_bools, reason = "each is one of Wireshark's requests")]
struct Request {
    /// List the interface that Wireshark shows
    #[arg(long)]
    extcap_interfaces: bool,
    /// Wireshark's version. Alone, it asks for this program's
    #[arg(long, value_name = "VERSION", num_args = 0..=1, default_missing_value = "")]
    extcap_version: Option<String>,
    #[arg(long, value_name = "NAME", value_parser = [INTERFACE])]
    extcap_interface: Option<String>,
    /// List the link types
    #[arg(long)]
    extcap_dlts: bool,
    /// List the options
    #[arg(long)]
    extcap_config: bool,
    /// A filter in tcpdump's syntax. Without --capture, it is only checked
    #[arg(long, value_name = "BPF", allow_hyphen_values = true)]
    extcap_capture_filter: Option<String>,
    /// Write the bundles to the pipe
    #[arg(long, requires = "fifo")]
    capture: bool,
    #[arg(long, value_name = "PIPE")]
    fifo: Option<PathBuf>,

    #[arg(long)]
    interface: Option<OsString>,
    #[arg(long)]
    read: Option<OsString>,
    #[arg(long)]
    inside: Option<String>,
    #[arg(long)]
    policy: Option<OsString>,
    #[arg(long, allow_hyphen_values = true)]
    display_filter: Option<OsString>,
    #[arg(long)]
    decode_as: Option<OsString>,
    #[arg(long)]
    keylog: Option<OsString>,
    #[arg(long)]
    bpsec_keys: Option<OsString>,
}

#[derive(Parser)]
struct Traffic {
    #[command(flatten)]
    args: TrafficArgs,
}

/// Whether the process's arguments are an extcap's.
pub fn is_requested() -> bool {
    let mut options = std::env::args_os().skip(1).take_while(|argument| argument != "--");
    options.any(|option| option == "--capture" || option.as_encoded_bytes().starts_with(b"--extcap-"))
}

pub fn run() -> Result<u8> {
    let request = Request::parse();
    match &request.fifo {
        Some(fifo) if request.capture => capture(&request, fifo),
        _ => output::print(|out| answer(&request, out)),
    }
}

fn answer(request: &Request, out: &mut dyn Write) -> Result<()> {
    let version = concat!("extcap {version=", env!("CARGO_PKG_VERSION"), "}");
    if request.extcap_interfaces {
        writeln!(
            out,
            "{version}\ninterface {{value={INTERFACE}}}{{display=DTN bundles with their findings}}"
        )?;
    } else if request.extcap_dlts {
        let number = link_type::EXPORTED_PDU;
        writeln!(out, "dlt {{number={number}}}{{name=WIRESHARK_UPPER_PDU}}{{display=Exported PDUs}}")?;
    } else if request.extcap_config {
        for (number, [name, label, kind, tooltip]) in OPTIONS.iter().enumerate() {
            writeln!(
                out,
                "arg {{number={number}}}{{call=--{name}}}{{display={label}}}{kind}{{tooltip={tooltip}}}"
            )?;
        }
        for name in devices() {
            let is_default = name == DEFAULT_DEVICE;
            writeln!(out, "value {{arg=0}}{{value={name}}}{{display={name}}}{{default={is_default}}}")?;
        }
    } else if let Some(filter) = &request.extcap_capture_filter {
        // To Wireshark, any output means that the filter is wrong.
        if let Err(error) = check_capture_filter(filter) {
            writeln!(out, "{}", error.to_string().lines().next().unwrap_or_default())?;
        }
    } else if request.extcap_version.is_some() {
        writeln!(out, "{version}")?;
    } else {
        let remedy = "add --extcap-interfaces, --extcap-dlts, --extcap-config, or --capture --fifo PIPE";
        return Err(Error::new("nothing was asked of the extcap", remedy));
    }
    Ok(())
}

/// The interfaces whose names Wireshark's syntax can hold. A failure to list them shows when the capture starts.
#[cfg(feature = "live")]
fn devices() -> Vec<String> {
    let is_plain = |name: &str| name.bytes().all(|byte| byte.is_ascii_graphic() && !b"{}".contains(&byte));
    let names = crate::capture::live::devices().into_iter().flatten().map(|device| device.name);
    let others = names.filter(|name| name != DEFAULT_DEVICE && is_plain(name));
    [DEFAULT_DEVICE.into()].into_iter().chain(others).collect()
}

#[cfg(not(feature = "live"))]
fn devices() -> Vec<String> {
    Vec::new()
}

#[cfg(feature = "live")]
fn check_capture_filter(filter: &str) -> Result<()> {
    crate::capture::bpf::check_syntax(filter)
}

#[cfg(not(feature = "live"))]
fn check_capture_filter(filter: &str) -> Result<()> {
    if filter.is_empty() { Ok(()) } else { Err(super::interfaces::unavailable()) }
}

impl Request {
    /// The same as a command's options. Wireshark passes a field that was left blank as an empty value.
    fn traffic(&self) -> Result<TrafficArgs> {
        let given = |value: &Option<OsString>| value.clone().filter(|value| !value.is_empty());
        let source = match given(&self.read) {
            Some(file) => ("--read=", Some(file)),
            None => ("--interface=", given(&self.interface).or_else(|| Some(DEFAULT_DEVICE.into()))),
        };
        let networks = self.inside.iter().flat_map(|list| list.split([',', ' ']));
        let options = [
            source,
            ("--capture-filter=", self.extcap_capture_filter.clone().map(OsString::from)),
            ("--policy=", self.policy.clone()),
            ("--display-filter=", self.display_filter.clone()),
            ("--decode-as=", self.decode_as.clone()),
            ("--keylog=", self.keylog.clone()),
            ("--bpsec-keys=", self.bpsec_keys.clone()),
        ];
        let options = options.into_iter().chain(networks.map(|network| ("--inside=", Some(network.into()))));
        let arguments =
            options.filter_map(|(name, value)| Some(OsString::from_iter([name.into(), given(&value)?])));
        match Traffic::try_parse_from([INTERFACE.into()].into_iter().chain(arguments)) {
            Ok(traffic) => Ok(traffic.args),
            Err(error) => {
                let text = error.to_string();
                let cause = text.lines().next().unwrap_or_default().trim_start_matches("error: ");
                Err(Error::new(printable(cause), "correct it in the interface's options"))
            }
        }
    }
}

fn capture(request: &Request, fifo: &Path) -> Result<u8> {
    let traffic = request.traffic();
    // Wireshark waits until its pipe is opened, so that comes before any failure.
    let destination =
        Destination::open(fifo, &traffic.as_ref().map(TrafficArgs::inputs).unwrap_or_default())?;
    destination.write(&mut traffic?.open(RunOptions { is_quiet: true, ..export::run_options() })?)?;
    Ok(status::SUCCESS)
}
