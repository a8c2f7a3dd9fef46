//! Bundles with BCBs, under the keys that their seeds were encrypted with, and files of keys.

use std::sync::LazyLock;

use super::parsers::bundle_with;
use crate::base::limits::Limits;
use crate::bundle::bpsec::Keys;

/// `KEY` and `KEK` of `tests/support/bpsec.rs`.
const KEY_SET: &str = r#"[
    {"kty": "oct", "k": "dGhlIGNvbnRlbnQga2V5LCBvZiAzMiBieXRlcywgbm8="},
    {"kty": "oct", "k": "YSBrZXkgdGhhdCBlbmNyeXB0cyBhbm90aGVyIGtleS4="}
]"#;

static KEYS: LazyLock<Keys> = LazyLock::new(|| Keys::from_jwk(KEY_SET).expect("a valid set").keys);

/// The first byte is the limit on ciphertext, and the rest is as for [`super::bundle`]. Past that limit no tag is
/// checked, so a changed payload is still decrypted.
pub fn bpsec(input: &[u8]) {
    let Some((&limit, rest)) = input.split_first() else { return };
    bundle_with(
        rest,
        &Limits { ciphertext: 1 + usize::from(limit), key_trials: 64, ..Limits::default() },
        Some(&KEYS),
    );
}

pub fn key_set(input: &[u8]) {
    let messages = match Keys::from_jwk(&String::from_utf8_lossy(input)) {
        Ok(loaded) => loaded.warnings,
        Err(error) => vec![error],
    };
    // The seeds' keys have capitals, and the messages have none but these.
    for message in messages {
        let rest = message.replace("JSON", "").replace("AES", "");
        assert!(
            rest.bytes().all(|byte| matches!(byte, b' '..=b'~') && !byte.is_ascii_uppercase()),
            "{message:?}"
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bundle::{Block, Collected, Context, Decoder};
    use crate::eid::Schemes;
    use crate::fuzz::support::seeds;

    #[test]
    fn the_keys_open_every_seed() {
        let (schemes, limits) = (Schemes::default(), Limits::default());
        let cx = Context { bpsec_keys: Some(&KEYS), ..Context::new(&schemes, &limits, None) };
        for seed in seeds::of("bpsec") {
            let mut out = Collected::default();
            assert_eq!(Decoder::default().feed(&seed[2..], &cx, &mut out), Ok(()));
            assert!(
                out.bundles[0].blocks.iter().any(Block::is_decrypted) && out.losses.is_empty(),
                "{out:?}"
            );
        }
    }
}
