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
    /// The interface, or `None` for all of them.
    name: Option<String>,
    totals: HashMap<PathBuf, u64>,
    last_read: Instant,
}

impl Overruns {
    pub fn new(name: Option<&str>) -> Self {
        Self::under(Path::new(SYSFS), name)
    }

    fn under(root: &Path, name: Option<&str>) -> Self {
        let (name, totals) = (name.map(Into::into), HashMap::default());
        let mut overruns = Self { root: root.into(), name, totals, last_read: Instant::now() };
        overruns.take(true);
        overruns
    }

    /// Returns the overruns since the last call. Some drivers are slow to answer, so without `force` they are
    /// seldom asked.
    pub fn take(&mut self, force: bool) -> u64 {
        if !force && self.last_read.elapsed() < OVERRUN_INTERVAL {
            return 0;
        }
        self.last_read = Instant::now();
        let folders: Vec<_> = match &self.name {
            Some(name) => vec![self.root.join(name)],
            None => self.root.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).collect(),
        };
        let totals = folders.into_iter().filter_map(|folder| total(&folder).map(|total| (folder, total)));
        let before = std::mem::replace(&mut self.totals, totals.collect());
        let increase = |(folder, total): (_, &u64)| Some(total.saturating_sub(*before.get(folder)?));
        self.totals.iter().filter_map(increase).sum()
    }
}

/// `rx_dropped` is left out: it also counts packets that were captured, and then had no protocol to go to.
fn total(folder: &Path) -> Option<u64> {
    let read = |name| std::fs::read_to_string(folder.join("statistics").join(name)).ok()?.trim().parse().ok();
    ["rx_missed_errors", "rx_fifo_errors"].into_iter().map::<Option<u64>, _>(read).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_only_overruns_that_happen_while_watching() {
        let root = tempfile::tempdir().unwrap();
        let set = |name: &str, missed: u64, fifo: u64| {
            let folder = root.path().join(name).join("statistics");
            std::fs::create_dir_all(&folder).unwrap();
            std::fs::write(folder.join("rx_missed_errors"), format!("{missed}\n")).unwrap();
            std::fs::write(folder.join("rx_fifo_errors"), format!("{fifo}\n")).unwrap();
        };
        set("eth0", 100, 0);
        set("eth1", 7, 0);
        let mut both = [Some("eth0"), None].map(|name| Overruns::under(root.path(), name));
        set("eth0", 103, 1);
        set("eth1", 17, 0);
        set("eth2", 500, 0);
        assert_eq!(both.each_mut().map(|overruns| overruns.take(true)), [4, 14]);
        // A driver that is loaded again counts from zero.
        set("eth0", 0, 0);
        assert_eq!(both.each_mut().map(|overruns| overruns.take(true)), [0, 0]);
    }
}
