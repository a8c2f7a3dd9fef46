//! Jumps from any view to a row of the bundle list, and back.

use super::app::{App, Origin};
use super::index::{Row, position};
use super::views::view::{BUNDLES, Jump};

impl App {
    pub fn jump(&mut self, jump: Jump) {
        let (mut replaced, mut wanted_finding) = (None, None);
        let serial = match jump {
            Jump::Flow(flow) => {
                self.model.set_flow(Some(flow));
                let rows = self.model.rows();
                let worst =
                    rows.iter().rev().filter(|row| row.level.is_flagged()).max_by_key(|row| row.level);
                Some(worst.or(rows.first()).map_or(0, |row| row.serial))
            }
            Jump::Finding { key, rows, packet } => {
                wanted_finding = Some(key);
                let listed = rows.into_iter().flatten().find(|serial| self.is_listed(*serial));
                listed.or_else(|| {
                    let why = if rows.is_some() {
                        "has given way to newer ones"
                    } else {
                        "has not been read to its end"
                    };
                    self.notify(format!("The bundle in packet {packet} {why}, and so is not listed."));
                    None
                })
            }
            Jump::Packet { packet, flow } => self.nearest(packet, flow),
            Jump::Row(serial) => Some(serial),
            Jump::Filter { expression, row } => {
                replaced = Some(self.model.filter().unwrap_or_default().to_owned());
                self.apply_filter(&expression);
                Some(row)
            }
        };
        let Some(serial) = serial else { return };
        if self.views.current != BUNDLES {
            self.origin = Some(Origin { view: self.views.current, filter: replaced });
            (self.views.current, self.options.zoom) = (BUNDLES, false);
            self.views.bundles.focus_list();
        }
        self.views.bundles.show(serial, wanted_finding, &self.model);
    }

    /// Leaves the zoom, or else returns from a jump, or else drops the filter.
    pub fn back(&mut self) {
        if self.options.zoom {
            self.options.zoom = false;
        } else if let Some(Origin { view, filter }) = self.origin.take() {
            if let Some(text) = filter {
                self.apply_filter(&text);
            }
            self.switch(view);
        } else if self.model.filter().is_some() {
            self.apply_filter("");
            self.notify("The filter is dropped. Press / and ↑ to get it back.");
        }
    }

    fn is_listed(&self, serial: u64) -> bool {
        let rows = self.model.rows();
        rows.get(position(rows, serial)).is_some_and(|row| row.serial == serial)
    }

    /// The row that a packet completed, or else the next, or else the last before it.
    fn nearest(&mut self, packet: u64, flow: Option<u64>) -> Option<u64> {
        let rows = self.model.rows().iter().filter(|row| flow.is_none_or(|flow| row.flow == flow));
        let row = rows.min_by_key(|row| (row.packet < packet, row.packet.abs_diff(packet))).copied();
        match row {
            Some(row) if row.packet == packet => {}
            Some(row) => {
                self.notify(format!(
                    "No listed bundle ends in packet {packet}. This is packet {}.",
                    row.packet
                ));
            }
            None if flow.is_some() => self.notify("No bundle of this flow is listed."),
            None => self.notify("No bundle is listed."),
        }
        row.map(|row| row.serial)
    }

    /// Selects the next or the previous flagged row, wrapping round. From another view, it is the first or the last.
    pub fn next_flagged(&mut self, forwards: bool) {
        let rows = self.model.rows();
        let here = self.views.bundles.index().min(rows.len());
        let (before, after) = match self.views.current {
            BUNDLES => (&rows[..here], rows.get(here + 1..).unwrap_or_default()),
            _ => (rows, rows),
        };
        let find = |rows: &[Row]| {
            let mut flagged = rows.iter().filter(|row| row.level.is_flagged()).map(|row| row.serial);
            if forwards { flagged.next() } else { flagged.next_back() }
        };
        match (find(if forwards { after } else { before }), self.model.flow()) {
            (Some(serial), _) => self.jump(Jump::Row(serial)),
            (None, flow) => match find(rows) {
                Some(serial) => {
                    self.jump(Jump::Row(serial));
                    let (end, among) =
                        (if forwards { "first" } else { "last" }, flow.map_or("", |_| " of this flow"));
                    self.notify(format!("Back at the {end} flagged row{among}."));
                }
                None if self.model.status.ended && self.model.filter_progress().is_none() => {
                    self.notify("No row in the list is flagged.");
                }
                None => self.notify("No row in the list is flagged yet."),
            },
        }
    }
}
