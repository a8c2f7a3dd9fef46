//! Keeps sightings on disk. Each level of urgency has a tape of its own, so that flagged rows give way last.

use super::tape::{Player, Size, Tape};
use super::{Mark, Row};
use crate::base::limits::Limits;

const TAPES: usize = 3;
/// How many segments fit within the limits.
pub const SEGMENTS: usize = 32;

fn tape_of(mark: Mark) -> usize {
    match mark {
        Mark::Violation => 2,
        Mark::Warning => 1,
        _ => 0,
    }
}

pub struct Spool {
    tapes: [Tape; TAPES],
    most: Size,
}

impl Spool {
    pub fn new(limits: &Limits) -> Self {
        let segment = Size { records: limits.rows / SEGMENTS, bytes: limits.spool / SEGMENTS };
        Self {
            tapes: std::array::from_fn(|_| Tape::new(segment)),
            most: Size { records: limits.rows, bytes: limits.spool },
        }
    }

    pub fn append(&mut self, mark: Mark, write: impl FnOnce(&mut Vec<u8>)) -> u64 {
        self.tapes[tape_of(mark)].append(write)
    }

    /// Says whether any rows gave way.
    pub fn make_room(&mut self) -> bool {
        let mut shortened = false;
        while self.size().exceeds(self.most) {
            // Each tape keeps its latest rows, so that a flood of leaks does not hide what is happening now.
            let with_more = |segments| self.tapes.iter().position(|tape| tape.segments() > segments);
            let Some(index) = with_more(2).or_else(|| with_more(1)) else { break };
            self.tapes[index].shorten();
            shortened = true;
        }
        shortened
    }

    fn size(&self) -> Size {
        self.tapes.iter().fold(Size::default(), |sum, tape| Size {
            records: sum.records + tape.size.records,
            bytes: sum.bytes + tape.size.bytes,
        })
    }

    pub fn holds(&self, row: &Row) -> bool {
        row.at >= self.tapes[tape_of(row.mark)].start()
    }

    pub fn failure(&self) -> Option<&std::io::Error> {
        self.tapes.iter().find_map(|tape| tape.failure.as_ref())
    }

    pub fn shelf(&mut self) -> Shelf {
        Shelf(self.tapes.each_mut().map(Tape::player))
    }
}

/// The spool as it was at one moment.
#[derive(Clone, Default)]
pub struct Shelf([Player; TAPES]);

impl Shelf {
    pub fn record(&mut self, row: &Row) -> Option<&[u8]> {
        self.0[tape_of(row.mark)].record(row.at)
    }

    pub fn starts(&self) -> [u64; TAPES] {
        self.0.each_ref().map(Player::start)
    }

    /// Drops the rows that have given way.
    pub fn prune(&self, rows: &mut Vec<Row>) {
        let starts = self.starts();
        rows.retain(|row| row.at >= starts[tape_of(row.mark)]);
    }
}
