//! The selected bundle as a tree of fields.

use std::hash::BuildHasher;
use std::ops::Range;

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use crate::analysis::statistics::Level;
use crate::analysis::{FindingKey, Sighting};
use crate::base::tables::HashMap;
use crate::bundle::tree::Node;
use crate::rules::{Hit, Rule};
use crate::tui::keys::{Action, Motion};
use crate::tui::theme::{BOLD, DIM, FLAGGED, PLAIN};
use crate::tui::widgets::cursor::Cursor;
use crate::tui::widgets::pane::{GUTTER, clipped, gutter, highlight, line_of};

/// A node, in a list where its descendants follow it.
pub struct Item {
    pub label: String,
    value: String,
    pub range: Range<u64>,
    /// A display filter field, and its value here.
    pub filter: Option<(&'static str, String)>,
    /// The level of the hits on this field itself.
    own: Level,
    /// The level of the hits on it and its descendants.
    level: Level,
    depth: usize,
    parent: Option<usize>,
    /// The index after its last descendant.
    end: usize,
    /// A hash of the labels from the root down, which is the same for this field in any bundle.
    path: u64,
    open: bool,
}

#[derive(Default)]
pub struct FieldTree {
    items: Vec<Item>,
    /// The items that no closed branch hides.
    visible: Vec<usize>,
    cursor: Cursor,
    /// Branches stay as the user left them, and so does the selection, from one bundle to the next.
    opened: HashMap<u64, bool>,
    all_open: Option<bool>,
    wanted: Option<u64>,
    left: u16,
}

/// A sighting's hits, by the EID that they are about.
struct HitIndex<'a> {
    sighting: &'a Sighting<'a>,
    by_eid: HashMap<Option<usize>, Vec<Hit>>,
    /// The finding to select, and the index of its field once that is found.
    wanted_finding: Option<&'a FindingKey>,
    found: Option<usize>,
}

impl HitIndex<'_> {
    fn about(&self, node: &Node) -> Vec<Hit> {
        if node.eid.is_some() {
            self.by_eid.get(&node.eid).cloned().unwrap_or_default()
        } else {
            let whole = self.by_eid.get(&None).into_iter().flatten();
            whole.filter(|hit| node.is_bad_crc && hit.rule == Rule::BadCrc).copied().collect()
        }
    }

    fn node(&self, hit: Hit, range: &Range<u64>) -> Node {
        let rule = hit.rule.entry();
        let lines = [
            ("What", Some(rule.title.into())),
            ("Detail", self.sighting.match_context().detail(hit).map(|detail| detail.as_str().to_owned())),
            ("Source", Some(rule.source.into())),
        ];
        let lines =
            lines.into_iter().filter_map(|(label, text)| Some(Node::new(label, text?, range.clone())));
        Node {
            filter: Some(("rule", rule.name.into())),
            children: lines.filter(|line| !line.value.is_empty()).collect(),
            ..Node::new(Level::of(hit).label(), rule.name, range.clone())
        }
    }
}

impl FieldTree {
    pub fn clear(&mut self) {
        (self.items, self.visible) = (Vec::new(), Vec::new());
    }

    /// Selects the field of the wanted finding, or else the worst flagged field.
    pub fn load(&mut self, sighting: &Sighting<'_>, all: &[Hit], wanted_finding: Option<&FindingKey>) {
        let mut hits = HitIndex { sighting, by_eid: HashMap::default(), wanted_finding, found: None };
        for hit in all {
            hits.by_eid.entry(hit.eid.map(|index| index as usize)).or_default().push(*hit);
        }
        self.clear();
        for node in sighting.tree() {
            self.push(node, None, &mut hits);
        }
        for hit in all.iter().filter(|hit| hit.eid.is_none() && hit.rule != Rule::BadCrc) {
            let index = self.push_hit(*hit, None, &mut hits);
            self.items[index].own = Level::of(*hit);
        }
        let flagged = (0..self.items.len()).filter(|index| self.items[*index].own.is_flagged());
        let worst = hits.found.or(flagged.rev().max_by_key(|index| self.items[*index].own));
        if let Some(index) = worst {
            self.items[index].open = self.opened.get(&self.items[index].path) != Some(&false);
        }
        let same_as_before = self.items.iter().position(|item| Some(item.path) == self.wanted);
        let first_eid =
            || self.items.iter().position(|item| item.label == "Source" || item.label.ends_with("node"));
        let selected = worst.or(same_as_before).or_else(first_eid).unwrap_or(0);
        self.cursor.start_at(0);
        self.select(selected);
    }

    fn push(&mut self, mut node: Node, parent: Option<usize>, hits: &mut HitIndex<'_>) -> usize {
        let (index, about, children) =
            (self.items.len(), hits.about(&node), std::mem::take(&mut node.children));
        let above = parent.map(|parent| &self.items[parent]);
        let path = self.opened.hasher().hash_one((above.map(|it| it.path), &node.label));
        let open = self.opened.get(&path).copied().or(self.all_open).unwrap_or(node.label == "Primary block");
        let (Node { label, value, range, filter, .. }, own) = (node, Level::worst(&about));
        let depth = above.map_or(0, |it| it.depth + 1);
        self.items.push(Item {
            label,
            value,
            range,
            filter,
            own,
            level: own,
            depth,
            parent,
            end: 0,
            path,
            open,
        });
        for hit in about {
            self.push_hit(hit, Some(index), hits);
        }
        for child in children {
            let child = self.push(child, Some(index), hits);
            self.items[index].level = self.items[index].level.max(self.items[child].level);
        }
        self.items[index].end = self.items.len();
        index
    }

    fn push_hit(&mut self, hit: Hit, field: Option<usize>, hits: &mut HitIndex<'_>) -> usize {
        let range = field.map_or(0..0, |field| self.items[field].range.clone());
        let index = self.push(hits.node(hit, &range), field, hits);
        self.items[index].level = Level::of(hit);
        if hits.wanted_finding.is_some_and(|key| *key == FindingKey::new(hits.sighting, hit)) {
            hits.found.get_or_insert(field.unwrap_or(index));
        }
        index
    }

    /// Selects an item, and opens the branches that hide it.
    fn select(&mut self, index: usize) {
        let mut next = self.items.get(index).and_then(|item| item.parent);
        while let Some(ancestor) = next {
            self.items[ancestor].open = true;
            next = self.items[ancestor].parent;
        }
        self.visible.clear();
        let mut at = 0;
        while let Some(item) = self.items.get(at) {
            self.visible.push(at);
            at = if item.open { at + 1 } else { item.end };
        }
        self.cursor.jump(self.visible.partition_point(|visible| *visible < index));
    }

    /// Selects the narrowest field that holds a byte.
    pub fn select_byte(&mut self, offset: u64) {
        let holders = self.items.iter().enumerate().filter(|(_, item)| item.range.contains(&offset));
        // Of two fields with the same bytes, a payload's data is more useful than its length.
        let narrowest =
            holders.min_by_key(|(_, item)| (item.range.end - item.range.start, item.label == "Length"));
        if let Some((index, item)) = narrowest {
            self.wanted = Some(item.path);
            self.select(index);
        }
    }

    fn index(&self) -> Option<usize> {
        self.visible.get(self.cursor.index).copied()
    }

    pub fn selected(&self) -> Option<&Item> {
        self.index().map(|index| &self.items[index])
    }

    /// A filter for the selected field, or else for its nearest ancestor that has a filter field.
    pub fn selection_filter(&self) -> Option<String> {
        let line =
            std::iter::successors(self.selected(), |item| item.parent.map(|parent| &self.items[parent]));
        line.filter_map(|item| item.filter.as_ref())
            .map(|(field, value)| format!("{field} == {value}"))
            .next()
    }

    pub fn flagged(&self) -> Vec<(Range<u64>, Level)> {
        self.items
            .iter()
            .filter(|item| item.own.is_flagged())
            .map(|item| (item.range.clone(), item.own))
            .collect()
    }

    pub fn act(&mut self, action: Action) {
        let Some(index) = self.index() else { return };
        let Item { open, parent, end, path, .. } = self.items[index];
        let is_branch = end > index + 1;
        match action {
            Action::Move(motion) => self.cursor.go(motion, self.visible.len()),
            Action::Left if !(is_branch && open) => self.select(parent.unwrap_or(index)),
            Action::Right if is_branch && open => self.cursor.go(Motion::Down, self.visible.len()),
            Action::Left | Action::Right | Action::Open if is_branch => {
                self.items[index].open = !open;
                self.opened.insert(path, !open);
                self.select(index);
            }
            Action::Unfold(open) => {
                self.opened.clear();
                self.all_open = Some(open);
                self.items.iter_mut().for_each(|item| item.open = open);
                let root = self.items[..=index].iter().rposition(|item| item.depth == 0);
                self.select(root.filter(|_| !open).unwrap_or(index));
            }
            _ => return,
        }
        self.wanted = self.selected().map(|item| item.path);
    }

    /// Returns whether the click was on a branch's arrow, or on the line that is selected already.
    pub fn click(&mut self, position: Position) -> bool {
        let Some(line) = self.cursor.line_at(position, self.visible.len()) else { return false };
        let item = &self.items[self.visible[line]];
        self.wanted = Some(item.path);
        let on_arrow = usize::from(position.x - self.left).abs_diff(GUTTER + 2 * item.depth) <= 1;
        std::mem::replace(&mut self.cursor.index, line) == line || on_arrow
    }

    pub fn draw(&mut self, area: Rect, focused: bool, buffer: &mut Buffer) {
        self.left = area.x;
        for (at, line) in self.cursor.window(area, self.visible.len()).enumerate() {
            let (index, place, selected) = (self.visible[line], line_of(area, at), line == self.cursor.index);
            let item = &self.items[index];
            let arrow = match (item.end > index + 1, item.open) {
                (false, _) => ' ',
                (true, true) => '▾',
                (true, false) => '▸',
            };
            let colon = if item.value.is_empty() { "" } else { ": " };
            let indent = Span::styled(format!("{:1$}{arrow} ", "", 2 * item.depth), DIM);
            let label =
                Span::styled(format!("{}{colon}", item.label), if item.depth == 0 { BOLD } else { PLAIN });
            let room = usize::from(area.width).saturating_sub(GUTTER + indent.width() + label.width());
            let emphasis = if item.own.is_flagged() { PLAIN.add_modifier(FLAGGED) } else { PLAIN };
            let spans = [
                gutter(selected, item.level),
                indent,
                label,
                Span::styled(clipped(&item.value, room), emphasis),
            ];
            Line::from_iter(spans).style(item.level.style()).render(place, buffer);
            if selected {
                highlight(place, item.level, focused, buffer);
            }
        }
    }
}
