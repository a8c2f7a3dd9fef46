//! BPv6's times and creation timestamps (RFC 5050 §4.5.1, §6.1).

use crate::base::text::SECOND;
use crate::bundle::tree::cursor::{Cursor, Located, Result};
use crate::bundle::tree::time;
use crate::fields::{HeaderField, Tree};

/// Seconds since 2000 and nanoseconds, as nanoseconds since 1970.
pub fn read_time(cursor: &mut Cursor<'_>) -> Result<Located<i128>> {
    let ((seconds, first), (nanoseconds, last)) = (cursor.sdnv()?, cursor.sdnv()?);
    Ok((time::since_1970(seconds, SECOND) + i128::from(nanoseconds), first.start..last.end))
}

pub fn created(tree: &mut Tree<'_>, field: &'static HeaderField, (seconds, range): Located<u64>) {
    tree.add(field, time::since_1970(seconds, SECOND), range)
        .with(|node| node.value = time::shown(seconds, SECOND));
}

/// Wireshark has a second field for a number past 31 bits. The first holds every number here, so one filter finds any.
pub fn sequence(tree: &mut Tree<'_>, [any, long]: [&'static HeaderField; 2], (number, range): Located<u64>) {
    tree.add(any, number, range);
    if i32::try_from(number).is_err() {
        tree.add_hidden(long, number);
    }
}
