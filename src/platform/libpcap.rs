//! Activates a libpcap handle. The `pcap` crate takes a warning from `pcap_activate` for an error and closes the
//! handle, so this one call is made here.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::NonNull;

use pcap::{Active, Capture, Inactive};

const PCAP_WARNING_PROMISC_NOTSUP: c_int = 2;

#[allow(unsafe_code)]
unsafe extern "C" {
    fn pcap_activate(handle: *mut c_void) -> c_int;
    fn pcap_geterr(handle: *mut c_void) -> *const c_char;
    fn pcap_statustostr(status: c_int) -> *const c_char;
}

/// What libpcap says of a handle that works all the same.
pub enum Warning {
    NotPromiscuous,
    Other(String),
}

/// Fails with libpcap's message.
#[allow(unsafe_code)]
pub fn activate(inactive: Capture<Inactive>) -> Result<(Capture<Active>, Option<Warning>), String> {
    let handle = NonNull::new(inactive.as_ptr()).ok_or("libpcap gave no handle")?;
    // SAFETY: `inactive` owns the handle and keeps it open. Both texts end in a NUL, and are copied at once.
    let (status, message) = unsafe {
        let status = pcap_activate(handle.as_ptr().cast());
        let details = CStr::from_ptr(pcap_geterr(handle.as_ptr().cast()));
        let message = if details.is_empty() { CStr::from_ptr(pcap_statustostr(status)) } else { details };
        (status, message.to_string_lossy().into_owned())
    };
    let warning = match status {
        ..0 => return Err(message),
        0 => None,
        PCAP_WARNING_PROMISC_NOTSUP => Some(Warning::NotPromiscuous),
        _ => Some(Warning::Other(message)),
    };
    // The handle gets a new owner, so the old one must not close it. That leaks three words.
    std::mem::forget(inactive);
    Ok((handle.into(), warning))
}
