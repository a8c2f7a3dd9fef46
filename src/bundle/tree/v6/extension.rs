//! The data of BPv6's extension blocks.

use super::security::Security;
use super::timestamp;
use crate::base::text::{SECOND, counted, duration};
use crate::bundle::block::Block;
use crate::bundle::block::v6_type::{CUSTODY_ENHANCEMENT, PREVIOUS_HOP, TRACKING};
use crate::bundle::tree::cursor::{Cursor, Located, Result};
use crate::bundle::tree::dissector::Dissector;
use crate::bundle::tree::fields::{bpv6, others};
use crate::bundle::tree::time::MICROSECOND;
use crate::bundle::v6::HOP_HAS_TIME;
use crate::fields::Tree;

const METADATA: u64 = 8;
const CLASS_OF_SERVICE: u64 = 19;
/// ION's type. Other stacks give an age the type of custody enhancement.
const AGE: u64 = 20;
const HAS_FLOW_LABEL: u8 = 0x4;

pub fn name(block: &Block, data: Cursor<'_>) -> Option<&'static str> {
    match block.kind {
        _ if age(block, data).is_some() => Some("Bundle age"),
        METADATA => Some("Metadata"),
        CLASS_OF_SERVICE => Some("Extended class of service"),
        kind => Security::name(kind).or(block.name(6)),
    }
}

/// In microseconds, if the block holds the bundle's age.
pub fn age(block: &Block, mut data: Cursor<'_>) -> Option<Located<u64>> {
    let age = matches!(block.kind, AGE | CUSTODY_ENHANCEMENT).then(|| data.sdnv().ok())??;
    (age.1 == block.data).then_some(age)
}

pub fn data<'a>(
    dissector: &mut Dissector<'a>,
    tree: &mut Tree<'a>,
    block: &Block,
    mut data: Cursor<'_>,
) -> Result {
    if let Some((age, range)) = age(block, data) {
        let shown = std::fmt::from_fn(|f| {
            match i64::try_from(age).ok().and_then(|age| age.checked_mul(MICROSECOND)) {
                Some(span) => f.write_str(&duration(span)),
                None => write!(f, "{age}us"),
            }
        });
        dissector.summarise(tree, &shown);
        tree.add(&bpv6::AGE, age / (SECOND / MICROSECOND) as u64, range).labelled("Age").shown_as(shown);
        return Ok(());
    }
    match (block.kind, Security::read(block.kind, data)) {
        (_, Some(security)) => security.add(dissector, tree),
        (CLASS_OF_SERVICE, _) => class_of_service(tree, data),
        (PREVIOUS_HOP, _) if !block.unknown => dissector.summarising_eid(tree, data),
        (CUSTODY_ENHANCEMENT, _) if !block.unknown => {
            tree.put(&bpv6::CUSTODY_ID, data.sdnv()?);
            dissector.summarising_eid(tree, data)
        }
        (TRACKING, _) if !block.unknown => tracking(dissector, tree, data),
        _ => {
            dissector.data(tree, &bpv6::BLOCK_DATA, block);
            dissector.unfold(tree, block, data);
            Ok(())
        }
    }
}

/// draft-irtf-dtnrg-ecos
fn class_of_service(tree: &mut Tree<'_>, mut data: Cursor<'_>) -> Result {
    let (flags, range) = data.u8()?;
    tree.add(&bpv6::ECOS_FLAGS, flags, range);
    tree.put(&bpv6::ORDINAL, data.u8()?);
    if flags & HAS_FLOW_LABEL != 0 {
        tree.put(&bpv6::FLOW_LABEL, data.sdnv()?);
    }
    data.end()
}

/// A count, and for each hop its flags, perhaps a time, and its EID.
fn tracking<'a>(dissector: &mut Dissector<'a>, tree: &mut Tree<'a>, mut data: Cursor<'_>) -> Result {
    fn read<'b>(hop: &mut Cursor<'b>) -> Result<(Option<Located<i128>>, Cursor<'b>)> {
        let has_time = hop.sdnv()?.0 & HOP_HAS_TIME != 0;
        Ok((has_time.then(|| timestamp::read_time(hop)).transpose()?, hop.counted()?.1))
    }
    let (count, _) = data.sdnv()?;
    dissector.summarise(tree, std::fmt::from_fn(|f| f.write_str(&counted(count, "hop"))));
    let hops = (0..count).map_while(|_| data.split_off(|hop| read(hop).map(drop)));
    dissector.list(tree, hops, |dissector, tree, mut hop| {
        let (time, eid) = read(&mut hop)?;
        dissector.eid(tree, eid)?.labelled("Hop");
        if let Some(time) = time {
            tree.put(&others::TRACKING_TIME, time).labelled("Passed");
        }
        Ok(())
    })
}
