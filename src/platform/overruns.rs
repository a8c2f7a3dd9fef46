//! Linux's counters of the packets that network cards had no room for.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::base::tables::HashMap;

const SYSFS: &str = "/sys/class/net";
const OVERRUN_INTERVAL: Duration = Duration::from_secs(1);

/// Counts the packets that network cards had no room for. libpcap does so neither for `any` nor outside
/// promiscuous mode.
pub struct Overruns {
    root: PathBuf,
    /// By interface index.
    totals: HashMap<u64, u64>,
    last_read: Option<Instant>,
}

impl Overruns {
    pub fn new() -> Self {
        Self::under(Path::new(SYSFS))
    }

    fn under(root: &Path) -> Self {
        Self { root: root.into(), totals: HashMap::default(), last_read: None }
    }

    /// Returns the overruns since the last call, of the interface that now has this name or else of all. The first
    /// call counts none. Some drivers are slow to answer, so without `force` they are seldom asked.
    pub fn take(&mut self, name: Option<&str>, force: bool) -> u64 {
        if !force && self.last_read.is_some_and(|read| read.elapsed() < OVERRUN_INTERVAL) {
            return 0;
        }
        self.last_read = Some(Instant::now());
        let folders: Vec<_> = match name {
            Some(name) => vec![self.root.join(name)],
            None => self.root.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).collect(),
        };
        let totals = folders.iter().filter_map(|folder| index_and_total(folder));
        let before = std::mem::replace(&mut self.totals, totals.collect());
        let increase = |(index, total): (_, &u64)| Some(total.saturating_sub(*before.get(index)?));
        self.totals.iter().filter_map(increase).sum()
    }
}

/// `rx_dropped` is left out: it also counts packets that were captured, and then had no protocol to go to.
fn index_and_total(folder: &Path) -> Option<(u64, u64)> {
    let read = |name| std::fs::read_to_string(folder.join(name)).ok()?.trim().parse::<u64>().ok();
    Some((read("ifindex")?, read("statistics/rx_missed_errors")? + read("statistics/rx_fifo_errors")?))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn set(root: &Path, name: &str, index: u64, missed: u64, fifo: u64) {
        std::fs::create_dir_all(root.join(name).join("statistics")).unwrap();
        let files = [
            ("ifindex", index),
            ("statistics/rx_missed_errors", missed),
            ("statistics/rx_fifo_errors", fifo),
        ];
        for (file, value) in files {
            std::fs::write(root.join(name).join(file), format!("{value}\n")).unwrap();
        }
    }

    #[test]
    fn counts_only_overruns_that_happen_while_watching() {
        let folder = tempfile::tempdir().unwrap();
        let root = folder.path();
        let (mut one, mut all) = (Overruns::under(root), Overruns::under(root));
        let mut take = || [one.take(Some("eth0"), true), all.take(None, true)];
        set(root, "eth0", 2, 100, 0);
        set(root, "eth1", 3, 7, 0);
        assert_eq!(take(), [0, 0]);
        set(root, "eth0", 2, 103, 1);
        set(root, "eth1", 3, 17, 0);
        set(root, "eth2", 4, 500, 0);
        assert_eq!(take(), [4, 14]);
        // A driver that is reset counts from zero.
        set(root, "eth0", 2, 0, 0);
        assert_eq!(take(), [0, 0]);
    }

    #[test]
    fn the_count_stays_with_an_interface_that_is_renamed() {
        let folder = tempfile::tempdir().unwrap();
        let root = folder.path();
        let (mut one, mut all) = (Overruns::under(root), Overruns::under(root));
        set(root, "eth0", 2, 100, 0);
        assert_eq!([one.take(Some("eth0"), true), all.take(None, true)], [0, 0]);
        set(root, "wan0", 2, 103, 0);
        set(root, "eth0", 3, 900, 0);
        assert_eq!([one.take(Some("wan0"), true), all.take(None, true)], [3, 3]);
    }
}
