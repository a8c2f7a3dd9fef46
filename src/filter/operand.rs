//! What a comparison reads: a field, and the functions, slices and masks around it.

use std::ops::{Range, RangeInclusive};

use compact_str::format_compact;

use super::fields::{FieldInfo, Kind, Subject, Value};
use super::scanner::{FilterError, Parsed};
use crate::eid::Eid;
use crate::fields::{FieldValue, PartialBytes};

/// Returns true to stop.
type Visit<'a> = &'a mut dyn FnMut(Value<'_>) -> bool;

#[derive(Clone)]
pub struct Operand {
    pub field: &'static FieldInfo,
    pub steps: Vec<Step>,
    /// It is wrapped in `count()`, so its one value is the number of values.
    pub counted: bool,
    /// The kind of value that it has after its steps.
    pub kind: Kind,
    pub span: Range<usize>,
}

/// A function, slice or mask that is applied to each value.
#[derive(Clone)]
pub enum Step {
    /// Drops the numbers outside this range.
    Within(RangeInclusive<i128>),
    Mask(i128),
    MaskBytes(Vec<u8>),
    /// An address as its bytes, of which there are this many.
    Octets(usize),
    /// The parts are joined.
    Slice(Vec<Part>),
    Length,
    Lower,
    Upper,
    Text,
}

#[derive(Clone, Copy)]
pub struct Part {
    /// It counts from the end if it is negative.
    pub offset: i64,
    pub length: Option<u64>,
}

impl Part {
    fn within(self, whole: u64) -> Option<Range<u64>> {
        let start = if self.offset < 0 { whole } else { 0 }.checked_add_signed(self.offset)?;
        let end = self.length.map_or(Some(whole), |length| start.checked_add(length))?;
        (start <= end && end <= whole).then_some(start..end)
    }
}

impl Operand {
    pub fn new(field: &'static FieldInfo, span: Range<usize>) -> Self {
        Self { field, steps: Vec::new(), counted: false, kind: field.kind, span }
    }

    /// `kind` is that of the step's result.
    pub fn add(&mut self, step: Step, kind: Kind) -> Parsed<()> {
        let fits = match (&step, self.kind) {
            _ if self.counted => false,
            (Step::Mask(_) | Step::Octets(_), _) => true,
            (Step::Text, kind) if kind.is_integer() => true,
            (_, kind) => !kind.is_numeric() && !matches!(kind, Kind::Protocol),
        };
        if !fits {
            return Err(FilterError::new(self.span.clone(), "only text, bytes or an EID can stand here"));
        }
        self.steps.push(step);
        self.kind = kind;
        Ok(())
    }

    /// Such a slice may be compared with bytes in hex, as well as with text.
    pub fn is_slice_of_text(&self) -> bool {
        self.kind.is_text() && matches!(self.steps.last(), Some(Step::Slice(_)))
    }

    /// The length of all its values, if a slice fixes that.
    pub fn fixed_length(&self) -> Option<u64> {
        match self
            .steps
            .iter()
            .rfind(|step| !matches!(step, Step::Lower | Step::Upper | Step::MaskBytes(_)))?
        {
            Step::Slice(parts) if !self.counted => parts.iter().map(|part| part.length).sum(),
            _ => None,
        }
    }

    /// Visits each value before its steps, until `visit` returns true. Returns whether it did.
    pub fn read(&self, subject: &Subject<'_>, visit: &mut dyn FnMut(&FieldValue<'_>) -> bool) -> bool {
        if !self.counted {
            return (self.field.read)(subject, visit);
        }
        let mut count = 0_u64;
        (self.field.read)(subject, &mut |value| {
            count += u64::from(apply(&self.steps, self.sole_form(value), &mut |_| true));
            false
        });
        visit(&count.into())
    }

    /// Offsets and lengths are those of the text that `-T fields` prints, as in tshark.
    fn sole_form<'v>(&self, value: &'v FieldValue<'_>) -> Value<'v> {
        let is_text =
            self.field.kind.is_text() || matches!(self.field.kind, Kind::Eid) && !self.steps.is_empty();
        if is_text { value.printed() } else { value.get() }
    }

    fn after_steps(&self, value: Value<'_>, visit: Visit<'_>) -> bool {
        apply(if self.counted { &[] } else { &self.steps }, value, visit)
    }

    /// Visits the one form of a value that is ordered, or compared with another field.
    pub fn compared(&self, value: &FieldValue<'_>, visit: Visit<'_>) -> bool {
        self.after_steps(self.sole_form(value), visit)
    }

    /// Visits each form of a value that a literal may name.
    pub fn any_form(&self, value: &FieldValue<'_>, visit: Visit<'_>) -> bool {
        if self.has_one_form() {
            return self.compared(value, visit);
        }
        value.any_form(&mut |form| self.after_steps(form, visit))
    }

    /// The same, and an `ipn` EID with its allocator and node as one number, as Wireshark prints it.
    pub fn searched(&self, value: &FieldValue<'_>, visit: Visit<'_>) -> bool {
        self.any_form(value, visit)
            || match value.get() {
                Value::Eid(Eid::Ipn(numbers))
                    if numbers.fqnn() >= u32::MAX.into() && !self.has_one_form() =>
                {
                    let packed = format_compact!("ipn:{}.{}", numbers.fqnn(), numbers.service);
                    self.after_steps(Value::Bytes(packed.as_bytes()), visit)
                }
                _ => false,
            }
    }

    /// A place or a bit in one form of a value means nothing in another.
    fn has_one_form(&self) -> bool {
        self.steps.iter().any(|step| matches!(step, Step::Slice(_) | Step::Length | Step::Mask(_)))
    }
}

fn apply(steps: &[Step], value: Value<'_>, visit: Visit<'_>) -> bool {
    let Some((step, rest)) = steps.split_first() else { return visit(value) };
    let mut next = |value: Value<'_>| apply(rest, value, visit);
    match (step, value) {
        (Step::Within(range), Value::Number(number)) => range.contains(&number) && next(value),
        (Step::Mask(mask), Value::Number(number)) => next(Value::Number(number & mask)),
        (Step::Octets(count), Value::Number(number)) => {
            // The sign bit only keeps IPv6 addresses in order.
            next(Value::Bytes(&(number ^ i128::MIN).to_be_bytes()[16 - count..]))
        }
        (_, Value::Partial(bytes)) => apply_to_partial(step, bytes, &mut next),
        (Step::MaskBytes(mask), _) => value.with_text(|bytes| {
            let masked: Vec<_> = bytes.iter().zip(mask).map(|(byte, mask)| byte & mask).collect();
            masked.len() == mask.len() && next(Value::Bytes(&masked))
        }),
        (Step::Length, _) => value.with_text(|text| next(Value::Number(text.len() as i128))),
        (Step::Lower, _) => value.with_text(|text| next(Value::Bytes(&text.to_ascii_lowercase()))),
        (Step::Upper, _) => value.with_text(|text| next(Value::Bytes(&text.to_ascii_uppercase()))),
        (Step::Slice(parts), _) => value.with_text(|text| {
            let cut = |part: &Part| {
                part.within(text.len() as u64).map(|it| &text[it.start as usize..it.end as usize])
            };
            match &parts[..] {
                [only] => cut(only).is_some_and(|part| next(Value::Bytes(part))),
                _ => parts
                    .iter()
                    .map(cut)
                    .collect::<Option<Vec<_>>>()
                    .is_some_and(|it| next(Value::Bytes(&it.concat()))),
            }
        }),
        _ => value.with_text(|text| next(Value::Bytes(text))),
    }
}

/// Offsets and the length count the missing bytes too.
fn apply_to_partial(step: &Step, bytes: &PartialBytes<'_>, next: Visit<'_>) -> bool {
    let convert = match step {
        Step::Length => return next(Value::Number(bytes.length.into())),
        Step::Slice(parts) => {
            let cut = |part: &Part| {
                Some(PartialBytes::within(bytes.pieces.iter().copied(), part.within(bytes.length)?))
            };
            if let [only] = &parts[..] {
                return cut(only)
                    .is_some_and(|part| next(part.whole().map_or(Value::Partial(&part), Value::Bytes)));
            }
            let whole: Option<Vec<_>> = parts.iter().map(|part| Some(cut(part)?.whole()?.to_vec())).collect();
            return whole.is_some_and(|parts| next(Value::Bytes(&parts.concat())));
        }
        Step::MaskBytes(_) => return false,
        Step::Lower => <[u8]>::to_ascii_lowercase,
        Step::Upper => <[u8]>::to_ascii_uppercase,
        _ => return next(Value::Partial(bytes)),
    };
    let converted: Vec<_> = bytes.pieces.iter().map(|(offset, piece)| (*offset, convert(piece))).collect();
    let pieces = converted.iter().map(|(offset, piece)| (*offset, &piece[..])).collect();
    next(Value::Partial(&PartialBytes { pieces, length: bytes.length }))
}
