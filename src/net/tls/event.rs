//! What a session reports.

/// What one side of a session turned out to hold.
pub enum Event<'a> {
    /// Application data, in order.
    Plain(&'a [u8]),
    /// An unknown amount of application data was lost here. `Plain` may follow.
    Gap,
    /// The URI of a bundle EID in this side's own certificate, as it was sent.
    NodeId(&'a [u8]),
    /// Why something could not be read. Given once for each side and cause.
    Unreadable(&'static str),
}

/// The causes that [`Event::Unreadable`] gives.
pub mod cause {
    pub const NO_KEY: &str = "no key";
    pub const NO_HANDSHAKE_KEY: &str = "no handshake key";
    pub const WRONG_KEY: &str = "wrong key";
    pub const NOTHING_DECRYPTED: &str = "no record was decrypted";
    pub const CIPHER: &str = "unsupported cipher";
    pub const VERSION: &str = "unsupported version";
    pub const COMPRESSION: &str = "unsupported compression";
    pub const EARLY_DATA: &str = "early data";
    pub const NO_HANDSHAKE: &str = "handshake not captured";
    pub const BAD_HANDSHAKE: &str = "bad handshake message";
    pub const BAD_CERTIFICATE: &str = "bad certificate";
    pub const BAD_RECORD: &str = "bad record";
    pub const CUT_SHORT: &str = "record cut short";
    pub const NOT_RECOVERED: &str = "not recovered after a gap";
    pub const MESSAGE_TOO_LONG: &str = "handshake message over --limit tls-message";
}

/// Takes each event, with the side that it came from.
pub type Out<'a> = dyn FnMut(usize, Event<'_>) + 'a;
