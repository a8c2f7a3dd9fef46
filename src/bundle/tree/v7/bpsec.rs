//! The abstract security block (RFC 9172 §3.6), with the parameters and results of the default contexts (RFC 9173).

use std::fmt::{self, Display};

use crate::bundle::block::Block;
use crate::bundle::block::v7_type::BIB;
use crate::bundle::decryption::{Decryption, Failure};
use crate::bundle::extension::security_targets;
use crate::bundle::model::Bundle;
use crate::bundle::tree::cursor::{Cursor, Result};
use crate::bundle::tree::dissector::Dissector;
use crate::bundle::tree::fields::{bpsec, bpv7};
use crate::fields::{HeaderField, Kind, Tree};

const HMAC_SHA2: i128 = 1;
const AES_GCM: i128 = 2;
const HAS_PARAMETERS: u64 = 0x1;
/// A target is named only if it is among a bundle's first blocks, so that many of both take no quadratic time.
const MAX_NAMED_BLOCKS: usize = 64;

/// One kind of list: the field of its IDs, what an entry is called, and the field for each ID from 1.
struct Pairs(&'static HeaderField, &'static str, &'static [&'static HeaderField]);

static HMAC_PARAMETERS: [&HeaderField; 3] = [&bpsec::SHA_VARIANT, &bpsec::WRAPPED_KEY, &bpsec::SCOPE];
static AES_PARAMETERS: [&HeaderField; 4] =
    [&bpsec::IV, &bpsec::AES_VARIANT, &bpsec::WRAPPED_KEY, &bpsec::SCOPE];
static HMAC_RESULTS: [&HeaderField; 1] = [&bpsec::HMAC];
static AES_RESULTS: [&HeaderField; 1] = [&bpsec::TAG];

pub fn block<'a>(
    dissector: &mut Dissector<'a>,
    tree: &mut Tree<'a>,
    kind: u64,
    mut data: Cursor<'_>,
) -> Result {
    let (bundle, targets) = (dissector.bundle, data.item());
    let count = security_targets(targets.rest()).count() as u64;
    tree.add_hidden(&bpsec::TARGET_COUNT, count);
    let listed = targets.array().and_then(|targets| {
        dissector.list(tree, targets, |_, tree, target| {
            let (number, range) = target.uint()?;
            tree.add(&bpsec::TARGET, number, range).shown_as(named(bundle, number));
            if kind == BIB {
                tree.add_hidden(&bpv7::BIB_TARGET, ());
            }
            Ok(())
        })
    });
    dissector.check(listed);

    let context = dissector.check(data.item().int());
    let (parameters, results): (&[_], &[_]) = match context {
        Some((HMAC_SHA2, _)) => (&HMAC_PARAMETERS, &HMAC_RESULTS),
        Some((AES_GCM, _)) => (&AES_PARAMETERS, &AES_RESULTS),
        _ => (&[], &[]),
    };
    if let Some((id, range)) = context {
        dissector.summarise(tree, summary(id, targets));
        let item = tree.add(&bpsec::CONTEXT, id, range);
        if id < 0 {
            item.shown_as(format_args!("private use ({id})"));
        }
    }
    let flags = dissector.check(data.item().uint());
    let has_parameters = flags.as_ref().is_some_and(|(flags, _)| flags & HAS_PARAMETERS != 0);
    if let Some(flags) = flags {
        tree.put(&bpsec::FLAGS, flags);
    }
    dissector.eid(tree, data.item())?;

    if has_parameters {
        let list = data.item();
        let kind = Pairs(&bpsec::PARAMETER_ID, "Parameter", parameters);
        let item = tree.add(&bpsec::PARAMETER_COUNT, list.array()?.count() as u64, list.range());
        item.labelled("Parameters").try_children(|tree| pairs(dissector, tree, list, &kind))?;
    }
    let (lists, kind) = (data.item().array()?, Pairs(&bpsec::RESULT_ID, "Result", results));
    tree.add_hidden(&bpsec::RESULT_COUNT, lists.clone().count() as u64);
    let mut numbers = security_targets(targets.rest());
    dissector.list(tree, lists, |dissector, tree, list| {
        tree.add_hidden(&bpsec::RESULT_COUNT, list.array()?.count() as u64);
        let item = match numbers.next() {
            Some(number) => {
                tree.add(&bpsec::RESULT_TARGET, number, list.range()).shown_as(named(bundle, number))
            }
            None => tree.text("", "none of the targets", list.range()),
        };
        item.labelled("Results for block").try_children(|tree| pairs(dissector, tree, list, &kind))
    })?;
    data.end()
}

/// Says what the keys made of a BCB's target.
pub fn decryption<'a>(bundle: &'a Bundle, tree: &mut Tree<'a>, block: &Block) {
    if block.is_encrypted() {
        tree.add_hidden(&bpv7::BCB_TARGET, ());
    }
    let text = match block.decryption {
        Decryption::NotEncrypted | Decryption::Failed(Failure::NoKeys) => return,
        Decryption::Verified => format_args!("yes, and its tag is right"),
        Decryption::Unverified => format_args!("yes, but its tag was not checked, as it is cut or too long"),
        Decryption::Fragment => format_args!("no: it is a fragment, and is opened when joined to the others"),
        Decryption::Failed(failure) => format_args!("no: {}", failure.reason()),
    };
    tree.add(&bpsec::DECRYPTED, block.is_decrypted(), 0..0).labelled("Decrypted").shown_as(text);
    if block.has_appended_tag && !block.is_chunked {
        let tag = block.content().end..block.data.end;
        tree.add(&bpsec::TAG, bundle.raw.within(tag.clone()), tag);
    }
}

/// A list of `[ID, value]`.
fn pairs<'a>(dissector: &mut Dissector<'a>, tree: &mut Tree<'a>, list: Cursor<'_>, kind: &Pairs) -> Result {
    let Pairs(id_field, label, known) = *kind;
    dissector.list(tree, list.array()?, |dissector, tree, pair| {
        let mut items = pair.array()?;
        let ((id, _), value) = (items.expect().int()?, items.expect());
        tree.add_hidden(id_field, id);
        let field = usize::try_from(id - 1).ok().and_then(|index| known.get(index));
        match (field, value.uint(), value.byte_string()) {
            (Some(field), Ok(number), _) if field.kind.is_integer() => _ = tree.put(field, number),
            (Some(field), _, Ok(bytes)) if matches!(field.kind, Kind::Bytes) => {
                tree.put(field, bytes.to_vec());
            }
            _ => dissector.cbor.unfold(tree, format_args!("{label} {id}"), value),
        }
        Ok(())
    })
}

/// A block's number, and what block that is.
fn named(bundle: &Bundle, number: u64) -> impl Display {
    fmt::from_fn(move |f| {
        let block = bundle.blocks.iter().take(MAX_NAMED_BLOCKS).find(|block| block.number == number);
        match block.map(|block| (block.name(7), block.kind)) {
            _ if number == 0 => write!(f, "0 (Primary)"),
            Some((Some(name), _)) => write!(f, "{number} ({})", name.split(" (").next().unwrap_or(name)),
            Some((None, kind)) => write!(f, "{number} (type {kind})"),
            None if bundle.complete && bundle.blocks.len() <= MAX_NAMED_BLOCKS => {
                write!(f, "{number} (no such block)")
            }
            None => write!(f, "{number}"),
        }
    })
}

/// Such as "AES-GCM over blocks 1, 3".
fn summary(context: i128, targets: Cursor<'_>) -> impl Display {
    const MAX_LISTED: usize = 4;
    fmt::from_fn(move |f| {
        match bpsec::CONTEXT.kind.codes().iter().find(|(code, _)| i128::from(*code) == context) {
            Some((_, name)) => f.write_str(name)?,
            None => write!(f, "context {context}")?,
        }
        let mut numbers: Vec<_> =
            security_targets(targets.rest()).take(MAX_LISTED + 1).map(|it| it.to_string()).collect();
        numbers.iter_mut().skip(MAX_LISTED).for_each(|rest| *rest = "...".into());
        match numbers.len() {
            0 => Ok(()),
            count => write!(f, " over block{} {}", if count > 1 { "s" } else { "" }, numbers.join(", ")),
        }
    })
}
