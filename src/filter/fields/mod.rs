//! Every field that a filter can name, and how its values are read from a sighting.

use std::cell::OnceCell;
use std::net::{IpAddr, Ipv4Addr};
use std::ops::RangeInclusive;
use std::sync::LazyLock;

use crate::analysis::{Needs, Sighting, references};
use crate::bundle::{Bundle, Field, Primary, tree};
use crate::eid::Eid;
use crate::fields::{FieldValue, HeaderField, PartialBytes, Tree};
pub use crate::fields::{Kind, Value};
use crate::rules::Hit;

/// Each row gives a name, a kind, a description, and the values as anything that can be iterated over.
macro_rules! table {
    ($table:ident, $subject:ident; $($(#[$needs:ident])? $name:literal, $kind:expr, $about:literal, $values:expr;)*) => {
        pub static $table: &[super::FieldInfo] = &[$(super::FieldInfo {
            name: $name,
            about: $about,
            kind: $kind,
            dissected: None,
            needs: super::Needs::empty()$(.union(super::Needs::$needs))?,
            read: &|$subject, visit| $values.into_iter().any(|found| visit(&found.into())),
        },)*];
    };
}

mod carriers;
mod links;
mod network;
mod short;

pub use links::domain;

bitflags::bitflags! {
    /// What a filter can be tried on.
    #[derive(Clone, Copy, PartialEq, Eq)]
    pub struct Sightings: u8 {
        const BUNDLES = 1;
        const NODE_IDS = 2;
        const MESSAGES = 4;
    }
}

/// Each table, with its heading in the manual and the sightings that may have its fields.
pub static GROUPS: LazyLock<[(&str, Sightings, &[FieldInfo]); 9]> = LazyLock::new(|| {
    let of_bundle = |tables: &[&[&'static HeaderField]]| dissected(tables.concat(), Needs::RAW_BYTES);
    let (bundles, node_ids, all) = (Sightings::BUNDLES, Sightings::NODE_IDS, Sightings::all());
    [
        ("Bundles and findings", bundles | node_ids, short::FIELDS),
        ("Node IDs outside bundles", node_ids, short::NODE_IDS),
        ("Links", all, links::FIELDS),
        ("Blocks and records that Wireshark lacks", bundles, of_bundle(&[tree::OTHERS])),
        ("Packets", all, network::FIELDS),
        ("Carriers", all, carriers::fields().leak()),
        ("BPv7 and BPSec", bundles, of_bundle(&[tree::BPV7, tree::BPSEC])),
        ("BPv6", bundles, of_bundle(&[tree::BPV6])),
        ("Earlier sightings", bundles, dissected(references::FIELDS.iter().copied(), Needs::REFERENCES)),
    ]
});

pub struct FieldInfo {
    pub name: &'static str,
    pub about: &'static str,
    pub kind: Kind,
    pub needs: Needs,
    /// The field of the tree that it reads.
    dissected: Option<&'static HeaderField>,
    /// Visits each value. Stops, and gives true, as soon as the visitor does.
    pub read: &'static (dyn Fn(&Subject<'_>, Visit<'_>) -> bool + Sync),
}

impl FieldInfo {
    /// The sightings that may have it.
    pub fn sightings(&self) -> Sightings {
        let group =
            GROUPS.iter().find(|(.., fields)| fields.as_ptr_range().contains(&std::ptr::from_ref(self)));
        group.map_or(Sightings::all(), |(_, sightings, _)| *sightings)
    }
}

type Visit<'a> = &'a mut dyn FnMut(&FieldValue<'_>) -> bool;

/// The fields that a dissector declares. Their values are read from the sighting's tree.
fn dissected(fields: impl IntoIterator<Item = &'static HeaderField>, needs: Needs) -> &'static [FieldInfo] {
    let info = |field: &'static HeaderField| FieldInfo {
        name: field.name,
        about: field.label,
        kind: field.kind,
        dissected: Some(field),
        needs,
        read: Box::leak(Box::new(move |subject: &Subject<'_>, visit: Visit<'_>| {
            subject.tree().values(field).any(visit)
        })),
    };
    fields.into_iter().map(info).collect::<Vec<_>>().leak()
}

pub fn fields() -> impl Iterator<Item = &'static FieldInfo> {
    GROUPS.iter().flat_map(|group| group.2)
}

/// Case is ignored, and `_` equals `-`.
pub fn named(name: &str) -> Option<&'static FieldInfo> {
    let plain = |byte: u8| if byte == b'_' { b'-' } else { byte.to_ascii_lowercase() };
    fields().find(|field| field.name.bytes().map(plain).eq(name.bytes().map(plain)))
}

pub const IPV4: RangeInclusive<i128> =
    Value::address(IpAddr::V4(Ipv4Addr::UNSPECIFIED))..=Value::address(IpAddr::V4(Ipv4Addr::BROADCAST));

/// What it takes to read some fields.
#[derive(Clone, Default)]
pub struct FieldSet {
    pub needs: Needs,
    dissected: Vec<&'static HeaderField>,
}

impl FieldSet {
    pub fn add(&mut self, field: &FieldInfo) {
        self.needs |= field.needs;
        let is_new = |field: &&HeaderField| !self.dissected.iter().any(|known| std::ptr::eq(*known, *field));
        if let Some(field) = field.dissected.filter(is_new) {
            self.dissected.push(field);
        }
    }

    /// Only its own fields can be read from the result.
    pub fn subject<'a>(&'a self, sighting: &'a Sighting<'a>, hits: &'a [Hit]) -> Subject<'a> {
        Subject { sighting, hits, dissected: &self.dissected, tree: OnceCell::new() }
    }
}

/// The sighting that a filter is evaluated on, and the rules that it broke.
pub struct Subject<'a> {
    pub sighting: &'a Sighting<'a>,
    pub hits: &'a [Hit],
    dissected: &'a [&'static HeaderField],
    /// It is dissected only for a field that needs it.
    tree: OnceCell<Tree<'a>>,
}

/// Any version of the Bundle Protocol, and announcements too.
const ANY: u8 = 0;

impl<'a> Subject<'a> {
    fn tree(&self) -> &Tree<'a> {
        self.tree.get_or_init(|| {
            let mut tree = Tree::of_fields(self.dissected);
            self.sighting.dissect(&mut tree);
            tree
        })
    }

    /// The bundle, even if its primary block was cut.
    fn of_version(&self, version: u8) -> Option<&'a Bundle> {
        self.sighting.bundle.filter(|bundle| version == ANY || bundle.version == version)
    }

    fn bundle(&self, version: u8) -> Option<&'a Bundle> {
        self.of_version(version).filter(|bundle| bundle.has_primary)
    }

    fn primary(&self, version: u8) -> Option<&'a Primary> {
        self.bundle(version).map(|bundle| &bundle.primary)
    }

    fn flag(&self, version: u8, bit: u64) -> Option<bool> {
        self.primary(version).map(|primary| primary.flags & bit != 0)
    }

    fn payload(&self, version: u8) -> Option<PartialBytes<'a>> {
        let bundle = self.bundle(version)?;
        bundle.payload().map(|block| bundle.bytes_of(block).within(block.content()))
    }

    fn eids(&self, version: u8, field: Option<Field>) -> impl Iterator<Item = &'a Eid> {
        let all = if version == ANY || self.of_version(version).is_some() { self.sighting.eids } else { &[] };
        let in_field = all.iter().filter(move |found| field.is_none_or(|field| found.field == field));
        in_field.map(|found| &found.decoded.eid)
    }
}
