//! The rows of `messages`. There are several for each bundle, so the text and the fields are written without `fmt`.

use std::io::{self, Write};
use std::net::IpAddr;

use serde::Serialize;

use super::escape;
use super::json::object;
use super::rows::{End, Row};
use crate::analysis::{FlowDirection, Sighting};
use crate::base::text::{SECOND, timestamp};
use crate::carrier::Message;
use crate::fields::{FieldValue, HeaderField, Kind, Tree, write_as_tshark};
use crate::net::LinkEnd;

#[derive(Clone, Copy)]
pub struct MessageRow<'a> {
    pub sighting: &'a Sighting<'a>,
    pub message: &'a Message,
}

impl Row for MessageRow<'_> {
    const TEXT_HEADING: &'static str =
        " Packet Time (UTC)   From            To              Carrier Type           Info";
    const CSV_HEADING: &'static str =
        "packet,time,from,from_port,to,to_port,carrier,type,length,missing,answers,delay,summary,fields";

    fn text(&self, out: &mut impl Write) -> io::Result<()> {
        let Self { sighting, message } = *self;
        let (mut line, mut digits) = (String::with_capacity(256), itoa::Buffer::new());
        let packet = digits.format(sighting.packet.number);
        pad(&mut line, 7_usize.saturating_sub(packet.len()));
        line.push_str(packet);
        line.push(' ');
        line.push_str(&timestamp(sighting.packet.time)[11..23]);
        line.push(' ');
        for end in [sighting.flow.ends.from, sighting.flow.ends.to] {
            column(&mut line, 15, |line| push_end(line, end));
        }
        column(&mut line, 7, |line| line.push_str(message.carrier.name()));
        column(&mut line, 14, |line| line.push_str(message.short_name()));
        line.push_str(&message.summary());
        line.truncate(line.trim_end().len());
        line.push('\n');
        out.write_all(line.as_bytes())
    }

    fn json(&self) -> impl Serialize {
        self.head(self.message.summary())
    }

    fn write_json(&self, out: &mut impl Write) -> io::Result<()> {
        let (mut line, values) = (Vec::with_capacity(1000), self.message.values());
        serde_json::to_writer(&mut line, &self.head(self.message.summary_of(&values)))?;
        line.pop();
        line.extend_from_slice(b",\"fields\":");
        write_fields(&mut line, self.message, &values)?;
        line.push(b'}');
        out.write_all(&line)
    }

    fn csv(&self) -> impl Serialize {
        let (values, mut fields) = (self.message.values(), String::new());
        for (field, value) in listed(self.message, &values) {
            fields.extend([if fields.is_empty() { "" } else { " " }, field.name, "="]);
            write_as_tshark(field.kind, value.get(), &mut fields);
        }
        let guarded = |text: &str| escape::cell(text).into_owned();
        (self.head(guarded(&self.message.summary_of(&values))), guarded(&fields))
    }
}

impl MessageRow<'_> {
    /// The fields of JSON, and the columns of CSV in this order, up to the message's own.
    fn head(&self, summary: String) -> impl Serialize + use<> {
        let Self { sighting, message } = *self;
        let FlowDirection { tuple, ends, .. } = *sighting.flow;
        object! {
            packet: sighting.packet.number,
            time: timestamp(sighting.packet.time),
            from: End(ends.from),
            from_port: tuple.map(|tuple| tuple.from_port),
            to: End(ends.to),
            to_port: tuple.map(|tuple| tuple.to_port),
            carrier: message.carrier.name(),
            #[serde(rename = "type")]
            kind: message.name(),
            length: message.length,
            missing: message.missing,
            answers: message.answers().map(|it| it.packet),
            delay: message.answers().map(|it| it.delay as f64 / SECOND as f64),
            summary: summary,
        }
    }
}

fn pad(line: &mut String, count: usize) {
    line.push_str(&"                "[..count]);
}

fn column(line: &mut String, width: usize, fill: impl FnOnce(&mut String)) {
    let end = line.len() + width;
    fill(line);
    pad(line, end.saturating_sub(line.len()) + 1);
}

fn push_end(line: &mut String, end: LinkEnd) {
    match end.ip() {
        Some(IpAddr::V4(address)) => {
            address
                .octets()
                .into_iter()
                .for_each(|octet| line.extend([itoa::Buffer::new().format(octet), "."]));
            line.pop();
        }
        None if end == LinkEnd::Unknown => line.push('-'),
        _ => line.push_str(&end.to_string()),
    }
}

/// A row has neither a segment's data, nor the fields that only say what kind of thing is present.
fn listed<'t, 'a>(
    message: &Message,
    values: &'t Tree<'a>,
) -> impl Iterator<Item = (&'static HeaderField, &'t FieldValue<'a>)> {
    values.entries().filter(|(field, value)| match field.kind {
        Kind::Protocol => message.is_anomaly(field),
        _ => !matches!(value, FieldValue::Partial(_)),
    })
}

/// A field that a message may have several of is always an array.
fn write_fields(line: &mut Vec<u8>, message: &Message, values: &Tree<'_>) -> io::Result<()> {
    let (repeated, mut has_repeated) = (message.repeated_fields(), false);
    let key = |line: &mut Vec<u8>, field: &HeaderField| {
        line.extend_from_slice(if line.ends_with(b"{") { b"\"" } else { b",\"" });
        line.extend_from_slice(field.name.as_bytes());
        line.extend_from_slice(b"\":");
    };
    line.push(b'{');
    for (field, value) in listed(message, values) {
        if repeated.iter().any(|it| std::ptr::eq(*it, field)) {
            has_repeated = true;
        } else {
            key(line, field);
            write_value(line, field.kind, value)?;
        }
    }
    let has_values = |field: &&&'static HeaderField| {
        !matches!(field.kind, Kind::Protocol) && values.values(field).next().is_some()
    };
    for field in repeated.iter().take_while(|_| has_repeated).filter(has_values) {
        key(line, field);
        for (index, value) in values.values(field).enumerate() {
            line.push(if index == 0 { b'[' } else { b',' });
            write_value(line, field.kind, value)?;
        }
        line.push(b']');
    }
    line.push(b'}');
    Ok(())
}

fn write_value(line: &mut Vec<u8>, kind: Kind, value: &FieldValue<'_>) -> serde_json::Result<()> {
    match (kind, value) {
        (Kind::Flag | Kind::Protocol, FieldValue::Number(number)) => {
            serde_json::to_writer(line, &(*number != 0))
        }
        (Kind::Seconds, FieldValue::Number(span)) => {
            serde_json::to_writer(line, &(*span as i64 as f64 / SECOND as f64))
        }
        (_, FieldValue::Number(number @ 0..)) => serde_json::to_writer(line, &(*number as u64)),
        (_, FieldValue::Number(number)) => serde_json::to_writer(line, number),
        _ => {
            let mut text = String::new();
            write_as_tshark(kind, value.get(), &mut text);
            serde_json::to_writer(line, &text)
        }
    }
}
