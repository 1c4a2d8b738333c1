//! Writes Parquet files, for this crate's tests and the command's.

use std::sync::Arc;

use parquet::column::writer::ColumnWriter;
use parquet::file::properties::{WriterProperties, WriterPropertiesBuilder};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

/// A leaf's repetition level, its definition level, and its value as text.
type Entry = (i16, i16, Option<String>);

/// A table whose columns are given as text, with `,` between rows and `_` for a null.
#[derive(Clone, Default)]
pub(crate) struct Table {
    schema: String,
    /// Each leaf's entries, by row.
    leaves: Vec<Vec<Vec<Entry>>>,
}

/// A row's items. `empty` is the definition level of a list without any, and `full` that of a value.
fn items<'a>(words: impl Iterator<Item = &'a str>, empty: i16, full: i16) -> Vec<Entry> {
    let entry = |(at, word): (usize, &str)| {
        (i16::from(at > 0), full - i16::from(word == "_"), (word != "_").then(|| word.into()))
    };
    let items: Vec<_> = words.enumerate().map(entry).collect();
    if items.is_empty() { vec![(0, empty, None)] } else { items }
}

/// One side of each of a row's words like `key:value`.
fn side(row: &str, side: usize) -> impl Iterator<Item = &str> {
    row.split_whitespace().filter_map(move |word| word.split(':').nth(side))
}

impl Table {
    fn leaf(mut self, rows: &str, entries: impl Fn(&str) -> Vec<Entry>) -> Self {
        let row = |row| if row == "_" { vec![(0, 0, None)] } else { entries(row) };
        self.leaves.push(rows.split(',').map(row).collect());
        self
    }

    /// A column of single values, declared like `int32 day (DATE)`.
    pub(crate) fn column(mut self, declaration: &str, rows: &str) -> Self {
        self.schema += &format!("optional {declaration};");
        self.leaf(rows, |row| vec![(0, 1, Some(row.into()))])
    }

    /// Lists like `1 _ 3`, of an element declared like `float element`.
    pub(crate) fn lists(mut self, name: &str, element: &str, rows: &str) -> Self {
        self.schema += &format!(
            "optional group {name} (LIST) {{ repeated group list {{ optional {element}; }} }}"
        );
        self.leaf(rows, |row| items(row.split_whitespace(), 1, 3))
    }

    /// Maps like `a:1 b:2`.
    pub(crate) fn maps(mut self, name: &str, rows: &str) -> Self {
        let entry = "required binary key (STRING); optional double value;";
        self.schema +=
            &format!("optional group {name} (MAP) {{ repeated group key_value {{ {entry} }} }}");
        self.leaf(rows, |row| items(side(row, 0), 1, 2)).leaf(rows, |row| items(side(row, 1), 1, 3))
    }

    /// Spark's vectors: sparse like `0:1.5 7:2`, or dense like `1.5 0 2`.
    pub(crate) fn vectors(mut self, name: &str, rows: &str) -> Self {
        let list = |name, kind| {
            format!(
                "optional group {name} (LIST) {{ repeated group list {{ required {kind} element; }} }}"
            )
        };
        let (indices, values) = (list("indices", "int32"), list("values", "double"));
        self.schema +=
            &format!("optional group {name} {{ required int32 type (INT_8); {indices} {values} }}");
        let dense = |row: &str| !row.contains(':');
        self.leaf(rows, |row| vec![(0, 1, Some(u8::from(dense(row)).to_string()))])
            .leaf(
                rows,
                |row| if dense(row) { vec![(0, 1, None)] } else { items(side(row, 0), 2, 3) },
            )
            .leaf(rows, |row| items(side(row, usize::from(!dense(row))), 2, 3))
    }

    /// The file, with so many rows in each row group.
    pub(crate) fn file(&self, group_rows: usize) -> Vec<u8> {
        self.file_with(group_rows, WriterProperties::builder())
    }

    pub(crate) fn file_with(
        &self,
        group_rows: usize,
        properties: WriterPropertiesBuilder,
    ) -> Vec<u8> {
        let schema = parse_message_type(&format!("message table {{ {} }}", self.schema)).unwrap();
        let properties = Arc::new(properties.build());
        let mut file = SerializedFileWriter::new(Vec::new(), Arc::new(schema), properties).unwrap();
        for first in (0..self.leaves[0].len()).step_by(group_rows) {
            let mut group = file.next_row_group().unwrap();
            for rows in &self.leaves {
                let mut column = group.next_column().unwrap().unwrap();
                write(column.untyped(), &rows[first..rows.len().min(first + group_rows)].concat());
                column.close().unwrap();
            }
            group.close().unwrap();
        }
        file.into_inner().unwrap()
    }
}

fn write(column: &mut ColumnWriter, entries: &[Entry]) {
    let (repetition, definition): (Vec<_>, Vec<_>) = entries.iter().map(|it| (it.0, it.1)).unzip();
    macro_rules! write {
        ($writer:ident, $parse:expr) => {{
            let values: Vec<_> =
                entries.iter().filter_map(|it| it.2.as_deref()).map($parse).collect();
            $writer.write_batch(&values, Some(&definition), Some(&repetition)).unwrap()
        }};
    }
    // Sixteen bytes, and an INT96's three words, are given as one whole number.
    let whole = |word: &str| word.parse::<i128>().unwrap();
    let words = |word| Vec::from([0, 32, 64].map(|shift| (whole(word) >> shift) as u32));
    match column {
        ColumnWriter::BoolColumnWriter(it) => write!(it, |word| word == "true"),
        ColumnWriter::Int32ColumnWriter(it) => write!(it, |word| whole(word) as i32),
        ColumnWriter::Int64ColumnWriter(it) => write!(it, |word| whole(word) as i64),
        ColumnWriter::Int96ColumnWriter(it) => write!(it, |word| words(word).into()),
        ColumnWriter::FloatColumnWriter(it) => write!(it, |word| word.parse().unwrap()),
        ColumnWriter::DoubleColumnWriter(it) => write!(it, |word| word.parse().unwrap()),
        ColumnWriter::ByteArrayColumnWriter(it) => write!(it, |word| word.into()),
        ColumnWriter::FixedLenByteArrayColumnWriter(it) => {
            write!(it, |word| whole(word).to_be_bytes().to_vec().into())
        }
    };
}
