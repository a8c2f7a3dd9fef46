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
    let name = printable(name);
    let user = found.ok_or_else(|| {
        Error::new(format!("there is no user '{name}'"), format!("make one: sudo useradd --system {name}"))
    })?;
    switch(&user, captures).map_err(|error| {
        Error::new(format!("cannot become the user {name}: {error}"), "start as root, or leave out --user")
    })
}

#[cfg(target_os = "linux")]
fn switch(user: &nix::unistd::User, captures: bool) -> std::result::Result<(), Box<dyn std::error::Error>> {
    use std::io::Error as IoError;

    use caps::{CapSet, Capability};
    use nix::sys::prctl::{set_keepcaps, set_no_new_privs};
    use nix::unistd::{geteuid, initgroups, setresgid, setresuid};

    let mut kept = caps::read(None, CapSet::Permitted)?;
    kept.retain(|capability| captures && *capability == Capability::CAP_NET_RAW);
    if caps::has_cap(None, CapSet::Effective, Capability::CAP_SETPCAP)? {
        for &capability in caps::all().difference(&kept) {
            // An older kernel does not know them all.
            if caps::has_cap(None, CapSet::Bounding, capability).unwrap_or(false) {
                caps::drop(None, CapSet::Bounding, capability)?;
            }
        }
    }
    // A process that is that user already has no groups to drop, and no right to drop them.
    if geteuid() != user.uid {
        let name = std::ffi::CString::new(user.name.as_str())?;
        set_keepcaps(true)
            .and_then(|()| initgroups(&name, user.gid))
            .and_then(|()| setresgid(user.gid, user.gid, user.gid))
            .and_then(|()| setresuid(user.uid, user.uid, user.uid))
            .and_then(|()| set_keepcaps(false))
            .map_err(IoError::from)?;
    }
    // The effective set must stay within the permitted one, so it shrinks first.
    caps::clear(None, CapSet::Inheritable)?;
    caps::set(None, CapSet::Effective, &kept)?;
    caps::set(None, CapSet::Permitted, &kept)?;
    Ok(set_no_new_privs().map_err(IoError::from)?)
}

#[cfg(not(target_os = "linux"))]
pub fn become_user(name: &str, _captures: bool) -> Result<()> {
    let remedy = format!("let {} read /dev/bpf*, and start it as that user", printable(name));
    Err(Error::new("--user needs Linux's capabilities", remedy))
}
