//! BPv6's security blocks. Two layouts share their types, so a block has the one that fits its length exactly.
//!
//! ```text
//! RFC 6257 §2.1: ciphersuite, flags, ?correlator, ?parameters, ?results
//! SBSP, as ION writes it and Wireshark reads it: target type, occurrence, ciphersuite, flags, ?parameters, results
//! ```

use crate::bundle::tree::cursor::{Cursor, Located, Result};
use crate::bundle::tree::dissector::Dissector;
use crate::bundle::tree::fields::{bpv6, others};
use crate::fields::{HeaderField, Tree};

const AUTHENTICATION: u64 = 2;
const INTEGRITY: u64 = 3;
const CONFIDENTIALITY: u64 = 4;
const EXTENSION_SECURITY: u64 = 9;

const HAS_RESULTS: u64 = 0x1;
const HAS_CORRELATOR: u64 = 0x2;
const HAS_PARAMETERS: u64 = 0x4;
const SBSP_HAS_PARAMETERS: u64 = 0x1;
/// The type of an item that holds an offset and a length.
const CONTENT_RANGE: u8 = 4;
/// RFC 6257 §4, from 1.
const CIPHERSUITES: [&str; 4] =
    ["BAB-HMAC", "PIB-RSA-SHA256", "PCB-RSA-AES128-PAYLOAD-PIB-PCB", "ESB-RSA-AES128-EXT"];

/// A length, and that many bytes of items.
type List<'b> = (Located<u64>, Cursor<'b>);

pub struct Security<'b> {
    /// The type and the occurrence of the target. Only SBSP has one.
    target: Option<[Located<u64>; 2]>,
    ciphersuite: Located<u64>,
    flags: Located<u64>,
    correlator: Option<Located<u64>>,
    parameters: Option<List<'b>>,
    results: Option<List<'b>>,
}

impl<'b> Security<'b> {
    pub fn name(kind: u64) -> Option<&'static str> {
        Some(match kind {
            AUTHENTICATION => "Authentication (BAB)",
            INTEGRITY => "Integrity",
            CONFIDENTIALITY => "Confidentiality",
            EXTENSION_SECURITY => "Extension security (ESB)",
            _ => return None,
        })
    }

    pub fn read(kind: u64, data: Cursor<'b>) -> Option<Self> {
        Self::name(kind)?;
        Self::read_sbsp(data).or_else(|_| Self::read_rfc_6257(data)).ok()
    }

    fn read_sbsp(mut data: Cursor<'b>) -> Result<Self> {
        let (target, ciphersuite, flags) = (Some([data.sdnv()?, data.sdnv()?]), data.sdnv()?, data.sdnv()?);
        let parameters = (flags.0 & SBSP_HAS_PARAMETERS != 0).then(|| data.counted()).transpose()?;
        let results = Some(data.counted()?);
        // Another layout's bytes may fit by chance, but would hardly divide into items as well.
        for (_, mut items) in parameters.iter().chain(&results).cloned() {
            while !items.is_empty() {
                read_item(&mut items)?;
            }
        }
        data.end().map(|()| Self { target, ciphersuite, flags, correlator: None, parameters, results })
    }

    fn read_rfc_6257(mut data: Cursor<'b>) -> Result<Self> {
        let (ciphersuite, flags) = (data.sdnv()?, data.sdnv()?);
        let correlator = (flags.0 & HAS_CORRELATOR != 0).then(|| data.sdnv()).transpose()?;
        let parameters = (flags.0 & HAS_PARAMETERS != 0).then(|| data.counted()).transpose()?;
        let results = (flags.0 & HAS_RESULTS != 0).then(|| data.counted()).transpose()?;
        data.end().map(|()| Self { target: None, ciphersuite, flags, correlator, parameters, results })
    }

    pub fn add<'a>(self, dissector: &mut Dissector<'a>, tree: &mut Tree<'a>) -> Result {
        let (id, is_sbsp) = (self.ciphersuite.0, self.target.is_some());
        if let Some([kind, occurrence]) = self.target {
            tree.put(&bpv6::TARGET_TYPE, kind);
            tree.put(&bpv6::TARGET_OCCURRENCE, occurrence);
        }
        let item = tree.put(&bpv6::CIPHERSUITE, self.ciphersuite);
        if !is_sbsp {
            let name =
                (1..).zip(CIPHERSUITES).find(|(known, _)| *known == id).map_or("unknown", |(_, name)| name);
            item.shown_as(format_args!("{name} ({id})"));
        }
        tree.put(&bpv6::CIPHERSUITE_FLAGS, self.flags);
        tree.add_hidden(&bpv6::HAS_PARAMETERS, self.parameters.is_some());
        self.correlator.into_iter().for_each(|correlator| _ = tree.put(&others::CORRELATOR, correlator));
        if let Some(parameters) = self.parameters {
            let fields =
                [&bpv6::PARAMETERS_LENGTH, &bpv6::PARAMETER_TYPE, &bpv6::PARAMETER_LENGTH, &bpv6::PARAMETER];
            items(dissector, tree, parameters, fields)?;
        }
        let fields = [&bpv6::RESULTS_LENGTH, &bpv6::RESULT_TYPE, &bpv6::RESULT_LENGTH, &bpv6::RESULT];
        self.results.map_or(Ok(()), |results| items(dissector, tree, results, fields))
    }
}

/// A type, a length and a value (RFC 6257 §2.6).
fn read_item<'b>(items: &mut Cursor<'b>) -> Result<(u8, Cursor<'b>)> {
    Ok((items.u8()?.0, items.counted()?.1))
}

fn items<'a>(
    dissector: &mut Dissector<'a>,
    tree: &mut Tree<'a>,
    ((total, head), mut list): List<'_>,
    [total_field, type_field, length_field, data_field]: [&'static HeaderField; 4],
) -> Result {
    let range = head.start..list.range().end;
    let items = std::iter::from_fn(|| list.split_off(|item| read_item(item).map(drop)));
    tree.add(total_field, total, range).try_children(|tree| {
        dissector.list(tree, items, |_, tree, mut item| {
            let (kind, mut value) = read_item(&mut item)?;
            tree.add_hidden(type_field, kind);
            tree.add_hidden(length_field, value.rest().len() as u64);
            if kind == CONTENT_RANGE {
                tree.put(&bpv6::RANGE_OFFSET, value.sdnv()?);
                tree.put(&bpv6::RANGE_LENGTH, value.sdnv()?);
                return Ok(());
            }
            let item = tree.put(data_field, value.to_vec());
            match bpv6::ITEM_TYPES.iter().find(|(known, _)| *known == u64::from(kind)) {
                Some((_, name)) => item.labelled(name),
                None => item.labelled(format_args!("Item of type {kind}")),
            };
            Ok(())
        })
    })
}
