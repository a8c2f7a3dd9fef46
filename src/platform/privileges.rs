//! Gives up root, for `--user`.

use crate::base::error::{Error, Result};
use crate::base::text::printable;

/// Becomes a user, named or numbered, with that user's groups. With `captures`, `CAP_NET_RAW` is kept, to open
/// interfaces. Capabilities belong to a thread, so this must come before there is a second.
#[cfg(target_os = "linux")]
pub fn become_user(name: &str, captures: bool) -> Result<()> {
    use nix::unistd::{Uid, User};

    let found = User::from_name(name).ok().flatten();
    let found = found.or_else(|| User::from_uid(Uid::from_raw(name.parse().ok()?)).ok().flatten());
    let Some(user) = found else {
        let name = printable(name);
        return Err(Error::new(
            format!("there is no user '{name}'"),
            format!("make one: sudo useradd --system {name}"),
        ));
    };
    switch(&user, captures).map_err(|error| {
        Error::new(
            format!("cannot become the user {}: {error}", printable(name)),
            "start as root, or leave out --user",
        )
    })
}

#[cfg(target_os = "linux")]
fn switch(user: &nix::unistd::User, captures: bool) -> std::io::Result<()> {
    use nix::unistd::{geteuid, initgroups, setresgid, setresuid};
    use rustix::thread::{self, CapabilitySet, CapabilitySets};

    let held = thread::capabilities(None)?;
    let kept = if captures { held.permitted & CapabilitySet::NET_RAW } else { CapabilitySet::empty() };
    if held.effective.contains(CapabilitySet::SETPCAP) {
        for capability in (0..u64::BITS).map(|bit| CapabilitySet::from_bits_retain(1 << bit)) {
            if thread::capability_is_in_bounding_set(capability) == Ok(true) && !kept.contains(capability) {
                thread::remove_capability_from_bounding_set(capability)?;
            }
        }
    }
    // Whoever is that user already has no groups to shed, and no right to.
    if geteuid() != user.uid {
        thread::set_keep_capabilities(true)?;
        initgroups(&std::ffi::CString::new(user.name.as_str())?, user.gid)?;
        setresgid(user.gid, user.gid, user.gid)?;
        setresuid(user.uid, user.uid, user.uid)?;
        thread::set_keep_capabilities(false)?;
    }
    let sets = CapabilitySets { effective: kept, permitted: kept, inheritable: CapabilitySet::empty() };
    thread::set_capabilities(None, sets)?;
    Ok(thread::set_no_new_privs(true)?)
}

#[cfg(not(target_os = "linux"))]
pub fn become_user(name: &str, _captures: bool) -> Result<()> {
    let remedy = format!("let {} read /dev/bpf*, and start it as that user", printable(name));
    Err(Error::new("--user needs Linux's capabilities", remedy))
}
