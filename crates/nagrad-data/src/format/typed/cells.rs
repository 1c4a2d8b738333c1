//! Some consecutive rows of one typed column, in the same form whatever they were read from.

use std::io::Write;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::format::cells::trim;
use crate::transform::{Entries, Moment};

const DAY: i64 = 86_400;

/// A single value.
#[derive(Clone, Copy, Debug)]
pub enum Scalar {
    Null,
    Bool(bool),
    Integer(i64),
    Single(f32),
    Double(f64),
    Moment(Moment),
    /// A date or a time that no calendar has.
    BadMoment,
    /// Where it starts and ends in its column's text. It is read as a CSV cell is.
    Text(usize, usize),
    /// The same, but it means nothing else, even if it looks like a number or like `NA`.
    Word(usize, usize),
}

/// A value as text, in room enough for any number or date.
pub(super) struct Spelling([u8; 40], usize);

impl Spelling {
    pub(super) fn bytes(&self) -> &[u8] {
        &self.0[..self.1]
    }
}

impl Scalar {
    /// Adds `bytes` to its column's `text`.
    #[inline]
    pub fn text(bytes: &[u8], text: &mut Vec<u8>) -> Self {
        let start = text.len();
        text.extend_from_slice(trim(bytes));
        Self::Text(start, text.len())
    }

    /// A whole number. One of over 63 bits is kept as text, so that an identifier loses no digit.
    #[inline]
    pub(crate) fn whole(value: i128, text: &mut Vec<u8>) -> Self {
        i64::try_from(value)
            .map_or_else(|_| Self::text(value.to_string().as_bytes(), text), Self::Integer)
    }

    /// The number nearest to `digits` / 10^`scale`.
    #[inline]
    pub fn decimal(digits: i128, scale: i32, text: &mut Vec<u8>) -> Self {
        match scale {
            0 => Self::whole(digits, text),
            // Both are exact, so one division rounds correctly.
            1..=18 if digits.unsigned_abs() < 1 << 53 => {
                Self::Double(digits as i64 as f64 / 10_i64.pow(scale as u32) as f64)
            }
            _ => Self::long_decimal(digits, scale),
        }
    }

    pub fn long_decimal(digits: impl std::fmt::Display, scale: i32) -> Self {
        format!("{digits}e{}", -i64::from(scale)).parse().map_or(Self::Null, Self::Double)
    }

    pub fn uuid(bytes: &[u8], text: &mut Vec<u8>) -> Self {
        let start = text.len();
        for (at, byte) in bytes.iter().enumerate() {
            text.extend(matches!(at, 4 | 6 | 8 | 10).then_some(b'-'));
            text.extend(
                [byte >> 4, byte & 15].map(|digit| b"0123456789abcdef"[usize::from(digit)]),
            );
        }
        Self::Word(start, text.len())
    }

    /// A time of `ticks` after the start of the day that is `days` after 1970 began.
    pub fn timestamp(days: i64, ticks: i64, per_second: i64) -> Self {
        let days = days.saturating_add(ticks.div_euclid(DAY * per_second));
        let seconds = ticks.rem_euclid(DAY * per_second) as f64 / per_second as f64;
        Moment::of_day(days).map_or(Self::BadMoment, |day| Self::Moment(Moment { seconds, ..day }))
    }

    pub fn time_of_day(ticks: i64, per_second: i64) -> Self {
        match Self::timestamp(0, ticks, per_second) {
            Self::Moment(moment) if (0..=DAY * per_second).contains(&ticks) => {
                Self::Moment(Moment { date: None, ..moment })
            }
            _ => Self::BadMoment,
        }
    }

    /// Its value as an element of a vector or a map; NaN if it has none.
    #[inline]
    pub fn number(self, text: &[u8]) -> f64 {
        match self {
            Self::Bool(value) => value.into(),
            Self::Integer(value) => value as f64,
            Self::Single(value) => value.into(),
            Self::Double(value) => value,
            Self::Text(start, end) => crate::number::finite(&text[start..end]).unwrap_or(f64::NAN),
            _ => f64::NAN,
        }
    }

    /// Its value as an index of a sparse vector; negative if it has none.
    #[inline]
    pub fn index(self) -> i64 {
        if let Self::Integer(index) = self { index } else { -1 }
    }

    /// As a CSV file would have it. Text is not copied here.
    pub(super) fn spell(self) -> Spelling {
        let mut room = [0; 40];
        let mut rest = &mut room[..];
        let is_whole = |value: f64| value.abs() < 1e18 && value as i64 as f64 == value;
        _ = match self {
            Self::Null | Self::Text(..) | Self::Word(..) => Ok(()),
            Self::Bool(value) => write!(rest, "{value}"),
            Self::Integer(value) => rest.write_all(itoa::Buffer::new().format(value).as_bytes()),
            Self::Single(value) if is_whole(value.into()) => {
                return Self::Integer(value as i64).spell();
            }
            Self::Double(value) if is_whole(value) => return Self::Integer(value as i64).spell(),
            Self::Single(value) => write!(rest, "{value:?}"),
            Self::Double(value) => write!(rest, "{value:?}"),
            Self::Moment(moment) => spell_moment(moment, &mut rest),
            Self::BadMoment => write!(rest, "?"),
        };
        let unused = rest.len();
        Spelling(room, room.len() - unused)
    }

    fn hash(self, text: &[u8], seed: u64) -> u64 {
        let bits = match self {
            Self::Text(start, end) | Self::Word(start, end) => {
                return xxh3_64_with_seed(&text[start..end], seed);
            }
            Self::Integer(value) => value as u64,
            Self::Moment(moment) => moment.days().to_bits(),
            _ => self.number(text).to_bits(),
        };
        xxh3_64_with_seed(&bits.to_le_bytes(), seed)
    }
}

fn spell_moment(Moment { date, seconds }: Moment, out: &mut impl Write) -> std::io::Result<()> {
    if let Some(date) = date {
        write!(out, "{:04}-{:02}-{:02}", date.year(), date.month() as u8, date.day())?;
        if seconds == 0.0 {
            return Ok(());
        }
        write!(out, " ")?;
    }
    let whole = seconds as u32;
    write!(out, "{:02}:{:02}:{:02}", whole / 3600, whole / 60 % 60, whole % 60)?;
    match (seconds.fract() * 1e6).round().min(999_999.0) as u32 {
        0 => Ok(()),
        micros => write!(out, ".{micros:06}"),
    }
}

/// Many lists in one allocation.
pub struct Lists<T> {
    /// Where each starts in `items`, and then where the last ends.
    pub(crate) offsets: Vec<usize>,
    pub(crate) items: Vec<T>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self { offsets: vec![0], items: Vec::new() }
    }
}

impl<T> Lists<T> {
    pub fn push(&mut self, items: impl IntoIterator<Item = T>) {
        self.items.extend(items);
        self.offsets.push(self.items.len());
    }

    /// One that is past the last is empty.
    #[inline]
    fn get(&self, list: usize) -> &[T] {
        self.offsets.get(list + 1).map_or(&[], |&end| &self.items[self.offsets[list]..end])
    }
}

impl Lists<u8> {
    /// Adds the key of a map's entry.
    pub fn push_key(&mut self, key: Scalar, text: &[u8]) {
        match key {
            Scalar::Text(start, end) | Scalar::Word(start, end) => {
                self.push(text[start..end].iter().copied())
            }
            _ => self.push(key.spell().bytes().iter().copied()),
        }
    }
}

/// One column's cells in some consecutive rows.
#[derive(Default)]
pub enum Cells {
    /// They are not needed, and pass for nulls.
    #[default]
    Unread,
    Scalars {
        values: Vec<Scalar>,
        text: Vec<u8>,
    },
    /// A dense vector has no indices, and a null one no values either.
    Vectors {
        indices: Lists<i64>,
        values: Lists<f64>,
    },
    /// There is a key for each of the values' items.
    Maps {
        keys: Lists<u8>,
        values: Lists<f64>,
    },
}

impl Cells {
    pub fn scalars(
        rows: std::ops::Range<usize>,
        mut read: impl FnMut(usize, &mut Vec<u8>) -> Scalar,
    ) -> Self {
        let mut text = Vec::new();
        let values = rows.map(|row| read(row, &mut text)).collect();
        Self::Scalars { values, text }
    }

    /// Dense vectors whose elements are these columns of numbers, in which a null is zero.
    pub fn of_fields(rows: usize, fields: &[Self]) -> Self {
        let mut values = Lists::default();
        for row in 0..rows {
            values.push(fields.iter().map(|field| match field.scalar(row) {
                (Scalar::Null, _) => 0.0,
                (value, text) => value.number(text),
            }));
        }
        Self::Vectors { indices: Lists::default(), values }
    }

    #[inline]
    pub(super) fn scalar(&self, row: usize) -> (Scalar, &[u8]) {
        match self {
            Self::Scalars { values, text } => (values[row], text),
            _ => (Scalar::Null, &[]),
        }
    }

    #[inline]
    pub(super) fn entries(&self, row: usize) -> Option<Entries<'_>> {
        match self {
            Self::Vectors { indices, values } => {
                Some(Entries::Vector { indices: indices.get(row), values: values.get(row) })
            }
            Self::Maps { keys, values } => {
                let offsets = &keys.offsets[values.offsets[row]..=values.offsets[row + 1]];
                Some(Entries::Map { text: &keys.items, offsets, values: values.get(row) })
            }
            Self::Unread | Self::Scalars { .. } => None,
        }
    }

    /// Whether an element of a vector or a map is null or NaN.
    pub(super) fn has_gaps(&self) -> bool {
        let (Self::Vectors { values, .. } | Self::Maps { values, .. }) = self else { return false };
        values.items.iter().fold(false, |any, value| any | value.is_nan())
    }

    /// The hash of one cell.
    pub(super) fn hash(&self, row: usize, seed: u64) -> u64 {
        let of = |values: &[f64], seed| xxh3_64_with_seed(bytemuck::cast_slice(values), seed);
        match self.entries(row) {
            Some(Entries::Vector { indices, values }) => {
                of(values, xxh3_64_with_seed(bytemuck::cast_slice(indices), seed))
            }
            Some(Entries::Map { text, offsets, values }) => of(
                values,
                offsets
                    .windows(2)
                    .fold(seed, |seed, key| xxh3_64_with_seed(&text[key[0]..key[1]], seed)),
            ),
            None => {
                let (value, text) = self.scalar(row);
                value.hash(text, seed)
            }
        }
    }
}
