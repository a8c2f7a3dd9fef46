//! The selected bundle as a tree of fields.

use std::hash::BuildHasher;
use std::ops::Range;

use ratatui::prelude::{Buffer, Span};

use crate::analysis::statistics::Level;
use crate::analysis::{FindingKey, Sighting};
use crate::base::tables::HashMap;
use crate::fields::{Expert, Node};
use crate::rules::{Hit, Rule};
use crate::tui::keys::{Action, Motion};
use crate::tui::theme::{BOLD, DIM, FAILED, FLAGGED, PLAIN};
use crate::tui::widgets::{Cursor, GUTTER, Pane, clipped, draw_lines, gutter};

/// A node, in a list where its descendants follow it.
struct Item {
    node: Node,
    /// The hit that it describes, if it is no field.
    hit: Option<Hit>,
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
}

/// The hits on fields, by the index of the EID that they are about. Those under `None` are about a bad CRC.
type FieldHits = HashMap<Option<usize>, Vec<Hit>>;

/// Whether it keeps some of the bundle from being read.
fn is_damage(expert: Expert) -> bool {
    matches!(expert, Expert::Malformed | Expert::Missing)
}

fn hit_node(sighting: &Sighting<'_>, hit: Hit, range: &Range<u64>) -> Node {
    let (rule, detail) = (hit.rule.entry(), sighting.match_context().detail(hit));
    let detail = detail.as_ref().map_or("", |detail| detail.as_str());
    let lines = [("What", rule.title), ("Detail", detail), ("Source", rule.source)];
    let lines = lines.into_iter().filter(|(_, text)| !text.is_empty());
    Node {
        filter: Some(("rule", rule.name.into())),
        children: lines.map(|(label, text)| Node::new(label, text, range.clone())).collect(),
        ..Node::new(Level::of(hit).label(), rule.name, range.clone())
    }
}

impl FieldTree {
    pub fn clear(&mut self) {
        (self.items, self.visible) = (Vec::new(), Vec::new());
    }

    /// Selects the field of the wanted finding, or else the worst flagged field.
    pub fn load(&mut self, sighting: &Sighting<'_>, hits: &[Hit], wanted_finding: Option<&FindingKey>) {
        let is_on_field = |hit: &&Hit| hit.eid.is_some() || hit.rule == Rule::BadCrc;
        let mut on_fields = FieldHits::default();
        for hit in hits.iter().filter(is_on_field) {
            on_fields.entry(hit.eid.map(|index| index as usize)).or_default().push(*hit);
        }
        let on_bundle = hits.iter().filter(|hit| !is_on_field(hit));
        let on_bundle = on_bundle.map(|hit| (hit_node(sighting, *hit, &(0..0)), Some(*hit)));
        self.clear();
        for (node, hit) in sighting.tree().into_iter().map(|node| (node, None)).chain(on_bundle) {
            self.push(node, hit, None, sighting, &on_fields);
        }
        let is_wanted = |hit| wanted_finding.is_some_and(|key| *key == FindingKey::new(sighting, hit));
        let found = self.items.iter().position(|item| item.hit.is_some_and(is_wanted));
        let found = found.map(|index| self.items[index].parent.unwrap_or(index));
        let flagged = (0..self.items.len()).filter(|index| self.items[*index].own.is_flagged());
        let worst = found.or(flagged.rev().max_by_key(|index| self.items[*index].own));
        if let Some(index) = worst {
            self.items[index].open = self.opened.get(&self.items[index].path) != Some(&false);
        }
        let same_as_before = self.items.iter().position(|item| Some(item.path) == self.wanted);
        let mut labels = self.items.iter().map(|item| &item.node.label);
        let first_eid = labels.position(|label| label == "Source" || label.ends_with("node"));
        // A message is its last top-level node, which is open unless the user has closed it.
        let message = sighting.as_message().and(self.items.iter().rposition(|item| item.depth == 0));
        if let Some(index) = message {
            self.items[index].open = self.opened.get(&self.items[index].path) != Some(&false);
        }
        let damaged = self.items.iter().position(|item| item.node.expert.is_some_and(is_damage));
        self.cursor.start_at(0);
        self.select(worst.or(same_as_before).or(message).or(damaged).or(first_eid).unwrap_or(0));
    }

    /// Adds a node, the hits on it, and its children. Returns the worst level among them.
    fn push(
        &mut self,
        mut node: Node,
        hit: Option<Hit>,
        parent: Option<usize>,
        sighting: &Sighting<'_>,
        on_fields: &FieldHits,
    ) -> Level {
        let hits =
            on_fields.get(&node.eid).filter(|_| node.eid.is_some() || node.expert == Some(Expert::BadCrc));
        let hits = hits.map_or(&[][..], Vec::as_slice);
        let described = hits.iter().map(|hit| (hit_node(sighting, *hit, &node.range), Some(*hit)));
        let children: Vec<_> = described.chain(node.children.drain(..).map(|child| (child, None))).collect();
        let (index, above) = (self.items.len(), parent.map(|parent| &self.items[parent]));
        let path = self.opened.hasher().hash_one((above.map(|it| it.path), &node.label));
        let open = self.opened.get(&path).copied().or(self.all_open).unwrap_or(node.label == "Primary block");
        let (depth, mut level) = (above.map_or(0, |it| it.depth + 1), Level::worst(hits.iter().chain(&hit)));
        level = level.max(node.expert.map_or(Level::None, |_| Level::Note));
        // A hit on the whole bundle has no field to mark, so it marks its own line.
        let own = if parent.is_none() { level } else { Level::worst(hits) };
        self.items.push(Item { node, hit, own, level, depth, parent, end: 0, path, open });
        for (child, hit) in children {
            level = level.max(self.push(child, hit, Some(index), sighting, on_fields));
        }
        (self.items[index].level, self.items[index].end) = (level, self.items.len());
        level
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
        let holders = self.items.iter().enumerate().filter(|(_, item)| item.node.range.contains(&offset));
        // Of two fields with the same bytes, a payload's data is more useful than its length.
        let rank = |node: &Node| (node.range.end - node.range.start, node.label == "Length");
        if let Some((index, item)) = holders.min_by_key(|(_, item)| rank(&item.node)) {
            self.wanted = Some(item.path);
            self.select(index);
        }
    }

    fn item(&self) -> Option<&Item> {
        self.visible.get(self.cursor.index).map(|index| &self.items[*index])
    }

    pub fn selected(&self) -> Option<&Node> {
        self.item().map(|item| &item.node)
    }

    /// A filter for the selected field, or else for its nearest ancestor that has a filter field.
    pub fn selection_filter(&self) -> Option<String> {
        let mut upwards = std::iter::successors(self.item(), |item| self.items.get(item.parent?));
        upwards.find_map(|item| item.node.as_filter())
    }

    pub fn flagged(&self) -> Vec<(Range<u64>, Level)> {
        let flagged = self.items.iter().filter(|item| item.own.is_flagged());
        flagged.map(|item| (item.node.range.clone(), item.own)).collect()
    }

    pub fn act(&mut self, action: Action) {
        let Some(&index) = self.visible.get(self.cursor.index) else { return };
        let Item { open, parent, end, path, .. } = self.items[index];
        let is_branch = end > index + 1;
        match action {
            Action::Move(motion) => self.cursor.go(motion, self.visible.len()),
            Action::Left if !(is_branch && open) => self.select(parent.unwrap_or(index)),
            Action::Right if is_branch && open => self.cursor.go(Motion::Lines(1), self.visible.len()),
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
            // A click opens or closes a branch if it is on the arrow, or on the line that is selected already.
            Action::Click(position) => {
                let Some(again) = self.cursor.click(position, self.visible.len()) else { return };
                let arrow = GUTTER + 2 * self.item().map_or(0, |item| item.depth);
                if again || usize::from(position.x - self.cursor.area.x).abs_diff(arrow) <= 1 {
                    self.act(Action::Open);
                }
            }
            _ => return,
        }
        self.wanted = self.item().map(|item| item.path);
    }

    pub fn draw(&mut self, Pane { area, focused }: Pane, buffer: &mut Buffer) {
        let lines = self.cursor.window(area, self.visible.len()).map(|line| {
            let index = self.visible[line];
            let Item { ref node, own, level, depth, end, open, .. } = self.items[index];
            let arrow = match (end > index + 1, open) {
                (false, _) => ' ',
                (true, true) => '▾',
                (true, false) => '▸',
            };
            let colon = if node.value.is_empty() { "" } else { ": " };
            let indent = Span::styled(format!("{:1$}{arrow} ", "", 2 * depth), DIM);
            let label = Span::styled(format!("{}{colon}", node.label), if depth == 0 { BOLD } else { PLAIN });
            let room = usize::from(area.width).saturating_sub(GUTTER + indent.width() + label.width());
            let emphasis = match node.expert {
                _ if own.is_flagged() => PLAIN.add_modifier(FLAGGED),
                Some(_) => FAILED,
                None => PLAIN,
            };
            let value = Span::styled(clipped(&node.value, room), emphasis);
            (gutter(line == self.cursor.index, level) + indent + label + value).style(level.style())
        });
        draw_lines(area, lines, buffer);
        if let Some(item) = self.item() {
            self.cursor.highlight(item.level, focused, buffer);
        }
    }
}
