//! Reads one leaf of a row group: its values, and the levels that say which row each is in.

use half::f16;
use nagrad_core::Result;
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::{ByteArray, DataType};
use parquet::schema::types::ColumnDescPtr;

use super::fault::{Fault, damaged};
use super::layout::Meaning;
use super::pages::Pages;
use crate::format::typed::cells::{Lists, Scalar};
use crate::headroom::Headroom;

/// The Julian day of 1 January 1970.
const EPOCH: i64 = 2_440_588;

pub(super) struct Leaf {
    reader: ColumnReader,
    meaning: Meaning,
    levels: Levels,
}

/// Of the rows that were read last.
struct Levels {
    column: ColumnDescPtr,
    /// A zero starts a row.
    repetition: Vec<i16>,
    /// The highest marks a value. A lower one marks a null, or a list without items.
    definition: Vec<i16>,
    fault: Fault,
}

/// The values that are not null. The types that vectors mostly have are kept as they are.
enum Values {
    Doubles(Vec<f64>),
    Singles(Vec<f32>),
    Integers(Vec<i64>),
    Others(Vec<Scalar>),
}

impl Values {
    #[inline]
    fn map<T>(self, convert: impl Fn(Scalar) -> T) -> Vec<T> {
        match self {
            Self::Doubles(values) => {
                values.into_iter().map(|it| convert(Scalar::Double(it))).collect()
            }
            Self::Singles(values) => {
                values.into_iter().map(|it| convert(Scalar::Single(it))).collect()
            }
            Self::Integers(values) => {
                values.into_iter().map(|it| convert(Scalar::Integer(it))).collect()
            }
            Self::Others(values) => values.into_iter().map(convert).collect(),
        }
    }
}

impl Leaf {
    pub(super) fn new(
        column: ColumnDescPtr,
        meaning: Meaning,
        pages: Pages,
        fault: &Fault,
    ) -> Self {
        let reader = get_column_reader(column.clone(), Box::new(pages));
        let levels =
            Levels { column, repetition: Vec::new(), definition: Vec::new(), fault: fault.clone() };
        Self { reader, meaning, levels }
    }

    /// Holds no more than `at_once` rows in memory.
    pub(super) fn skip(&mut self, rows: usize, at_once: usize) -> Result<()> {
        // The crate's skip never ends on a page of lists that has too few levels. Its read fails.
        if self.levels.column.max_rep_level() > 0 {
            let discard = |done| self.values(at_once.min(rows - done), &mut Vec::new()).map(drop);
            return (0..rows).step_by(at_once).try_for_each(discard);
        }
        let skipped = self.levels.fault.contain(|| match &mut self.reader {
            ColumnReader::BoolColumnReader(reader) => reader.skip_records(rows),
            ColumnReader::Int32ColumnReader(reader) => reader.skip_records(rows),
            ColumnReader::Int64ColumnReader(reader) => reader.skip_records(rows),
            ColumnReader::Int96ColumnReader(reader) => reader.skip_records(rows),
            ColumnReader::FloatColumnReader(reader) => reader.skip_records(rows),
            ColumnReader::DoubleColumnReader(reader) => reader.skip_records(rows),
            ColumnReader::ByteArrayColumnReader(reader) => reader.skip_records(rows),
            ColumnReader::FixedLenByteArrayColumnReader(reader) => reader.skip_records(rows),
        })?;
        check_rows(skipped, rows)
    }

    /// The next rows of a leaf that is in no list, and their text.
    pub(super) fn scalars(&mut self, rows: usize) -> Result<(Vec<Scalar>, Vec<u8>)> {
        let mut text = Vec::new();
        let values = self.values(rows, &mut text)?.map(|value| value);
        Ok((self.levels.with_nulls(values, rows, Scalar::Null)?, text))
    }

    /// The next rows of a leaf that is in one list. `convert` also gets the items' text.
    #[inline]
    pub(super) fn lists<T: Copy>(
        &mut self,
        rows: usize,
        text: &mut Vec<u8>,
        convert: impl Fn(Scalar, &[u8]) -> T,
    ) -> Result<Lists<T>> {
        if self.levels.column.max_rep_level() == 0 {
            return Ok(Lists { offsets: vec![0; rows + 1], items: Vec::new() });
        }
        let values = self.values(rows, text)?.map(|value| convert(value, text));
        let offsets = self.levels.offsets(rows)?;
        let items = self.levels.with_nulls(values, offsets[rows], convert(Scalar::Null, text))?;
        Ok(Lists { offsets, items })
    }

    fn values(&mut self, rows: usize, text: &mut Vec<u8>) -> Result<Values> {
        let (levels, meaning) = (&mut self.levels, self.meaning);
        Ok(match &mut self.reader {
            ColumnReader::DoubleColumnReader(reader) => Values::Doubles(levels.read(reader, rows)?),
            ColumnReader::FloatColumnReader(reader) => Values::Singles(levels.read(reader, rows)?),
            ColumnReader::BoolColumnReader(reader) => {
                Values::Others(levels.read(reader, rows)?.into_iter().map(Scalar::Bool).collect())
            }
            ColumnReader::Int32ColumnReader(reader) => {
                let mask = if meaning == Meaning::Unsigned { u32::MAX.into() } else { -1 };
                integers(
                    levels.read(reader, rows)?.into_iter().map(|it| i64::from(it) & mask).collect(),
                    meaning,
                    text,
                )
            }
            ColumnReader::Int64ColumnReader(reader) => {
                integers(levels.read(reader, rows)?, meaning, text)
            }
            ColumnReader::Int96ColumnReader(reader) => {
                let values = levels.read(reader, rows)?;
                let moment = |words: &[u32]| {
                    let nanoseconds = i64::from(words[1]) << 32 | i64::from(words[0]);
                    Scalar::timestamp(i64::from(words[2]) - EPOCH, nanoseconds, 1_000_000_000)
                };
                Values::Others(values.iter().map(|it| moment(it.data())).collect())
            }
            ColumnReader::ByteArrayColumnReader(reader) => {
                byte_arrays(levels.read(reader, rows)?, meaning, text)?
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => byte_arrays(
                levels.read(reader, rows)?.into_iter().map(Into::into).collect(),
                meaning,
                text,
            )?,
        })
    }
}

fn check_rows(found: usize, rows: usize) -> Result<()> {
    if found == rows { Ok(()) } else { Err(damaged("a column does not have its row group's rows")) }
}

fn integers(values: Vec<i64>, meaning: Meaning, text: &mut Vec<u8>) -> Values {
    if meaning == Meaning::Plain {
        return Values::Integers(values);
    }
    let scalar = |value: i64| match meaning {
        Meaning::Unsigned => Scalar::whole((value as u64).into(), text),
        Meaning::Decimal(scale) => Scalar::decimal(value.into(), scale, text),
        Meaning::Date => Scalar::timestamp(value, 0, 1),
        Meaning::Time(per_second) => Scalar::time_of_day(value, per_second),
        Meaning::Timestamp(per_second) => Scalar::timestamp(0, value, per_second),
        _ => Scalar::Integer(value),
    };
    Values::Others(values.into_iter().map(scalar).collect())
}

fn byte_arrays(values: Vec<ByteArray>, meaning: Meaning, text: &mut Vec<u8>) -> Result<Values> {
    // A dictionary's long entry may be that of many rows.
    let bytes: usize = values.iter().map(ByteArray::len).sum();
    Headroom::require(
        bytes as u64,
        "the text of a few rows",
        "leave the column out with --ignore",
    )?;
    text.reserve(bytes);
    let scalar = |value: &ByteArray| match (meaning, value.data()) {
        (Meaning::Uuid, bytes) => Scalar::uuid(bytes, text),
        (Meaning::Half, &[low, high]) => Scalar::Single(f16::from_le_bytes([low, high]).into()),
        (Meaning::Decimal(scale), bytes) => {
            let sign = -i128::from(bytes.first().is_some_and(|&first| first >= 0x80));
            Scalar::decimal(
                bytes.iter().fold(sign, |digits, &byte| digits << 8 | i128::from(byte)),
                scale,
                text,
            )
        }
        (_, bytes) => Scalar::text(bytes, text),
    };
    Ok(Values::Others(values.iter().map(scalar).collect()))
}

impl Levels {
    fn read<T: DataType>(
        &mut self,
        reader: &mut ColumnReaderImpl<T>,
        rows: usize,
    ) -> Result<Vec<T::T>> {
        let Self { repetition, definition, fault, .. } = self;
        let mut values = Vec::with_capacity(rows.max(definition.len()));
        repetition.clear();
        definition.clear();
        let (found, ..) = fault.contain(|| {
            reader.read_records(rows, Some(definition), Some(repetition), &mut values)
        })?;
        check_rows(found, rows).map(|()| values)
    }

    /// Where each row's items start, and where the last one's end.
    fn offsets(&self, rows: usize) -> Result<Vec<usize>> {
        let item = self.column.repeated_ancestor_def_level();
        let (mut offsets, mut empty) = (Vec::with_capacity(rows + 1), 0);
        // As bytes, the zeros that start the rows can be searched for many at a time.
        let levels = Vec::from_iter(self.repetition.iter().map(|&level| u8::from(level != 0)));
        for start in memchr::memchr_iter(0, &levels) {
            offsets.push(start - empty);
            empty += usize::from(self.definition[start] < item);
        }
        check_rows(offsets.len(), rows)?;
        offsets.push(self.repetition.len() - empty);
        if offsets[0] == 0 { Ok(offsets) } else { Err(damaged("a list starts within a row")) }
    }

    /// Puts the nulls among the values, which makes them `count`.
    fn with_nulls<T: Copy>(&self, values: Vec<T>, count: usize, null: T) -> Result<Vec<T>> {
        if values.len() == count {
            return Ok(values);
        }
        let (item, value) =
            (self.column.repeated_ancestor_def_level(), self.column.max_def_level());
        let mut values = values.into_iter();
        let items = self.definition.iter().filter(|&&level| level >= item);
        let items: Vec<_> = items
            .map(|&level| if level == value { values.next().unwrap_or(null) } else { null })
            .collect();
        if items.len() == count {
            Ok(items)
        } else {
            Err(damaged("a column's levels do not agree"))
        }
    }
}
