//! Saves payloads as files, each once, with fragments joined.
//!
//! Every sighting is a piece of an application data unit (ADU): a fragment, a payload with holes, or all of it. A piece
//! joins the ADU of the same identity whose bytes agree with its own, so another link may fill a hole. An ADU is saved
//! as soon as it is whole, or else when it can wait no longer. `folder.rs` writes the files.

mod folder;

use std::hash::BuildHasher;
use std::io;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Arc;

use self::folder::{Entry, Folder, SavedFile};
use crate::analysis::{Analysis, Observer, Sighting, Task};
use crate::base::limits::Limits;
use crate::base::tables::{Aging, Hasher, Recent};
use crate::base::text::Nanos;
use crate::bundle::{Block, Bundle, CrcStatus, SparseBytes};
use crate::eid::Eid;
use crate::filter::Filter;
use crate::rules::Hit;

/// How many ADUs with one identity and different bytes are told apart. A node with no clock may repeat an identity.
const MAX_VARIANTS: u8 = 4;
/// How many packets the index lists for a file.
const MAX_PACKETS: usize = 100;

/// What the pieces of one ADU share.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Key {
    version: u8,
    source: Eid,
    destination: Eid,
    created: u64,
    sequence: u64,
    length: u64,
}

/// One sighting's bytes, which lie at `offset` in their ADU.
struct Piece<'a> {
    bytes: &'a Arc<SparseBytes>,
    offset: u64,
    length: u64,
}

impl Piece<'_> {
    /// Gives its bytes with their offsets in the ADU.
    fn read(&self, mut take: impl FnMut(u64, &[u8]) -> io::Result<()>) -> io::Result<()> {
        self.bytes.read(0..self.length, |at, bytes| take(self.offset + at, bytes))
    }

    fn agrees_with(&self, adu: &SparseBytes) -> io::Result<bool> {
        let mut agrees = true;
        self.read(|offset, ours| {
            adu.read(offset..offset + ours.len() as u64, |at, theirs| {
                agrees &= ours[(at - offset) as usize..].starts_with(theirs);
                Ok(())
            })
        })?;
        Ok(agrees)
    }
}

/// An ADU that has not been saved.
#[derive(Default)]
struct Adu {
    bytes: SparseBytes,
    entry: Entry,
    /// Whether the display filter has matched any of its pieces.
    is_selected: bool,
}

impl Adu {
    fn footprint(&self, key: &Key) -> usize {
        let eids = 2 * (key.source.to_string().len() + key.destination.to_string().len());
        Aging::<(Key, u8), Self>::ENTRY + eids + self.bytes.footprint() + 8 * self.entry.packets.capacity()
    }
}

#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub files: u64,
    /// The files with holes.
    pub partial: u64,
    /// Of those, the ones that were saved early for lack of memory.
    pub evicted: u64,
}

pub struct Payloads {
    folder: Folder,
    filter: Option<Filter>,
    /// By identity and variant.
    open: Aging<(Key, u8), Adu>,
    footprint: usize,
    /// The whole files, by a hash of their identity. A collision does no harm, as the bytes are compared too.
    saved: Recent<u64, Vec<SavedFile>>,
    hasher: Hasher,
    limits: Limits,
    tally: Tally,
    written: io::Result<()>,
}

impl Payloads {
    /// The analysis must have the same folder as its `payload_folder`.
    pub fn new(folder: &Path, filter: Option<Filter>, limits: &Limits) -> io::Result<Self> {
        Ok(Self {
            folder: Folder::open(folder)?,
            filter,
            open: Aging::default(),
            footprint: 0,
            saved: Recent::new(limits.saved_payloads),
            hasher: Hasher::default(),
            limits: *limits,
            tally: Tally::default(),
            written: Ok(()),
        })
    }

    /// Saves what is still open as it stands. Gives the name of the index too, if there is anything in it.
    pub fn finish(mut self) -> io::Result<(Tally, Option<String>)> {
        std::mem::replace(&mut self.written, Ok(()))?;
        while self.save_oldest()? {}
        Ok((self.tally, self.folder.index_name()))
    }

    fn add(&mut self, sighting: &Sighting<'_>, bundle: &Bundle, is_selected: bool) -> io::Result<()> {
        let Some((key, piece)) = piece_of(bundle) else { return Ok(()) };
        let note = |entry: &mut Entry| {
            if entry.packets.len() < MAX_PACKETS && entry.packets.last() != Some(&sighting.packet.number) {
                entry.packets.push(sighting.packet.number);
            }
            entry.carrier.get_or_insert(sighting.via.carrier().name());
            entry.encrypted |= bundle.payload().is_some_and(Block::is_ciphertext);
            entry.bad_crc |= bundle.payload().is_some_and(|block| block.crc == CrcStatus::Bad);
        };
        let (slot, mut adu) = match self.take_agreeing(&key, &piece)? {
            Some(found) => found,
            None if self.is_saved(&key, &piece)? => return Ok(()),
            None if is_selected && piece.offset == 0 && piece.bytes.count() == key.length => {
                let mut entry = Entry::default();
                note(&mut entry);
                return self.save(&key, piece.bytes, &entry);
            }
            None => (self.free_slot(key)?, Adu::default()),
        };
        piece.read(|offset, bytes| {
            adu.bytes.insert(offset, bytes, self.folder.path());
            Ok(())
        })?;
        note(&mut adu.entry);
        adu.is_selected |= is_selected;
        if adu.is_selected && adu.bytes.count() == slot.0.length {
            return self.save(&slot.0, &adu.bytes, &adu.entry);
        }
        self.footprint += adu.footprint(&slot.0);
        self.open.insert(slot, sighting.packet.time, adu);
        while self.footprint > self.limits.payload_buffer {
            let before = self.tally.partial;
            self.save_oldest()?;
            self.tally.evicted += self.tally.partial - before;
        }
        Ok(())
    }

    fn take(&mut self, slot: &(Key, u8)) -> Option<Adu> {
        self.open.remove(slot).inspect(|adu| self.footprint -= adu.footprint(&slot.0))
    }

    fn take_agreeing(&mut self, key: &Key, piece: &Piece<'_>) -> io::Result<Option<((Key, u8), Adu)>> {
        for variant in 0..MAX_VARIANTS {
            let slot = (key.clone(), variant);
            if self.open.get(&slot).map(|adu| piece.agrees_with(&adu.bytes)).transpose()? == Some(true) {
                return Ok(self.take(&slot).map(|adu| (slot, adu)));
            }
        }
        Ok(None)
    }

    /// If every variant is taken, the last is saved as it stands.
    fn free_slot(&mut self, key: Key) -> io::Result<(Key, u8)> {
        let mut slot = (key, 0);
        while self.open.get(&slot).is_some() && slot.1 + 1 < MAX_VARIANTS {
            slot.1 += 1;
        }
        if let Some(adu) = self.take(&slot).filter(|adu| adu.is_selected) {
            self.save(&slot.0, &adu.bytes, &adu.entry)?;
        }
        Ok(slot)
    }

    fn is_saved(&self, key: &Key, piece: &Piece<'_>) -> io::Result<bool> {
        for file in self.saved.get(&self.hasher.hash_one(key)).into_iter().flatten() {
            if self.folder.holds(*file, piece)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// False if none is open.
    fn save_oldest(&mut self) -> io::Result<bool> {
        let Some(((key, _), adu)) = self.open.pop_oldest() else { return Ok(false) };
        self.footprint -= adu.footprint(&key);
        if adu.is_selected {
            self.save(&key, &adu.bytes, &adu.entry)?;
        }
        Ok(true)
    }

    fn save(&mut self, key: &Key, bytes: &SparseBytes, entry: &Entry) -> io::Result<()> {
        let file = self.folder.save(key, bytes, entry)?;
        self.tally.files += 1;
        if bytes.count() < key.length {
            self.tally.partial += 1;
        } else {
            let files = self.saved.touch(self.hasher.hash_one(key), Vec::new, drop);
            files.truncate(usize::from(MAX_VARIANTS) - 1);
            files.insert(0, file);
        }
        Ok(())
    }

    fn expire(&mut self, now: Nanos) -> io::Result<()> {
        while self.open.oldest_time().is_some_and(|time| now.saturating_sub(time) > self.limits.transfer_wait)
        {
            self.save_oldest()?;
        }
        Ok(())
    }
}

fn piece_of(bundle: &Bundle) -> Option<(Key, Piece<'_>)> {
    let (bytes, primary) = (bundle.payload_bytes.as_ref()?, &bundle.primary);
    let length = bundle.payload_content_length()?;
    // A fragment that does not fit in its total length belongs to no ADU, so it is saved as it is.
    let fits = |(offset, total): &(u64, u64)| offset.checked_add(length).is_some_and(|end| end <= *total);
    let (offset, total) = primary.fragment.filter(fits).unwrap_or((0, length));
    let (source, destination) = (bundle.source().clone(), bundle.destination().clone());
    let (version, created, sequence) = (bundle.version, primary.created, primary.sequence);
    Some((
        Key { version, source, destination, created, sequence, length: total },
        Piece { bytes, offset, length },
    ))
}

impl Observer for Payloads {
    fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {
        let Some(bundle) = sighting.bundle.filter(|_| self.written.is_ok()) else { return };
        let is_selected = self.filter.as_ref().is_none_or(|filter| filter.matches(sighting, hits));
        // The filter may yet match another fragment of the same ADU.
        if is_selected || bundle.primary.fragment.is_some() {
            self.written =
                self.add(sighting, bundle, is_selected).and_then(|()| self.expire(sighting.packet.time));
        }
    }
}

impl Task for Payloads {
    fn tick(&mut self, _: &mut Analysis, _: bool) -> ControlFlow<()> {
        if self.written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}
