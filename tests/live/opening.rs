//! Interfaces that libpcap opens only with a warning.

use std::fs::File;
use std::io::Write;
use std::os::fd::AsRawFd;

use crate::capture::{interrupt, on};
use crate::common::{last_stats, tool};
use crate::lab::{Lab, TAP};
use crate::process::Process;
use crate::run::Run;
use crate::support::{BORDER, BORDER_V6, Bundle, LOCAL, THEIRS, tools};

/// A tun device that passes for another kind of hardware. What is written to it arrives on it.
#[allow(unsafe_code)]
fn tun(lab: &Lab, name: &str, hardware: u16) -> Option<File> {
    let Ok(file) = File::options().read(true).write(true).open("/dev/net/tun") else {
        tools::skip("there is no /dev/net/tun");
        return None;
    };
    let mut request = [0; size_of::<libc::ifreq>()];
    request[..name.len()].copy_from_slice(name.as_bytes());
    request[libc::IFNAMSIZ..][..2].copy_from_slice(&((libc::IFF_TUN | libc::IFF_NO_PI) as u16).to_ne_bytes());
    // SAFETY: the first call gets a buffer as large as the `ifreq` that it takes, and the second a number.
    unsafe {
        assert_eq!(libc::ioctl(file.as_raw_fd(), libc::TUNSETIFF, request.as_mut_ptr()), 0);
        assert_eq!(libc::ioctl(file.as_raw_fd(), libc::TUNSETLINK, libc::c_ulong::from(hardware)), 0);
    }
    lab.ip(&format!("link set dev {name} up"));
    Some(file)
}

/// A run in which `pcap_activate` gives this warning where it succeeds. Which libpcap warns of what varies.
fn warning_with(status: i32) -> Option<Run> {
    let source = format!(
        r#"#define _GNU_SOURCE
        #include <dlfcn.h>
        int pcap_activate(void *handle) {{
            int status = ((int (*)(void *))dlsym(RTLD_NEXT, "pcap_activate"))(handle);
            return status < 0 ? status : {status};
        }}"#
    );
    let run = Run::new().file("warn.c", source);
    let (source, library) = (run.path("warn.c"), run.path("warn.so"));
    tools::have("cc").then(|| {
        tool("cc", |cc| cc.args(["-shared", "-fPIC", "-o"]).arg(&library).arg(source).arg("-ldl"));
        run.env("LD_PRELOAD", library.to_str().unwrap())
    })
}

#[test]
fn tunnels_and_modems_are_opened_without_a_word_and_their_traffic_is_judged() {
    const RAW_IP: u16 = 519;
    const IP6_GRE: u16 = 823;
    let Some(lab) = Lab::enter() else { return };
    let Some(run) = warning_with(1) else { return };
    let bundle = Bundle::new(LOCAL, THEIRS).encode();
    for hardware in [libc::ARPHRD_IPGRE, IP6_GRE, libc::ARPHRD_TUNNEL6, RAW_IP] {
        let name = format!("tun{hardware}");
        let Some(mut tun) = tun(&lab, &name, hardware) else { return };
        let warned = Process::capturing(run.command(&["audit", "--format", "json", "-i", &name]));
        let (_run, filtered) = on(&["-i", &name, "-f", "udp"]);
        for hop in [BORDER, BORDER_V6] {
            tun.write_all(&hop.udp(4556, &bundle)).unwrap();
        }
        for process in [warned, filtered] {
            assert_eq!(process.stderr(), format!("Capturing on {name}\n"));
            let audit = interrupt(process);
            audit.has_bundles(2).read_everything().finds(&["local-node-leak", "local-node-leak"]);
        }
    }
}

#[test]
fn any_other_warning_is_passed_on() {
    let Some(_lab) = Lab::enter() else { return };
    for (status, words) in [(2, "it has no promiscuous mode"), (1, "")] {
        let Some(run) = warning_with(status) else { return };
        let output = run.output(&["watch", "-i", TAP, "--duration", "1ms"]);
        assert!(output.stderr.contains(&format!("warning: tap0: {words}")), "{}", output.stderr);
        let events = crate::process::json_lines(&output.stdout);
        assert!(last_stats(&events)["interfaces"][0]["warning"].as_str().unwrap().starts_with(words));
    }
}
