//! Works out, from its start, how one CSV file is laid out.

use std::borrow::Cow;

use foldhash::{HashMap, HashSet};
use nagrad_core::{Place, Result, invalid};

use super::cell::{CellSyntax, proves, read_as};
use crate::format::cells::{Quoting, cells};
use crate::format::framing::Framing;
use crate::format::records::{Record, Records};
use crate::options::{Decimal, Dialect};
use crate::text::{self, fold};
use crate::transform::ColumnNames;
use crate::{limits, number};

/// The separators that are tried, the likeliest first.
pub(crate) const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// The bytes from which the decimal mark is judged.
const HEAD: usize = 128 << 10;
/// The records among which the header is sought.
const TOP: usize = 100;

type Cells<'a> = Vec<Cow<'a, [u8]>>;

#[derive(Default)]
pub(super) struct CsvLayout {
    separator: u8,
    /// Empty for an empty file.
    pub(super) header: ColumnNames,
    pub(super) syntax: CellSyntax,
}

impl CsvLayout {
    /// Leaves `records` at the first row. The header is likely to have the `expected` names.
    pub(super) fn detect(
        records: &mut Records,
        dialect: &Dialect,
        expected: &[&str],
        mut syntax: CellSyntax,
    ) -> Result<Self> {
        let file = records.name().to_owned();
        let head = records.head(HEAD)?;
        let expected =
            expected.iter().filter(|_| !dialect.no_header).map(|name| fold(name)).collect();
        let separators = dialect.separator.as_ref().map_or(&SEPARATORS[..], std::slice::from_ref);
        let guesses = separators
            .iter()
            .rev()
            .filter_map(|&separator| HeaderGuess::new(head, separator, &expected));
        let Some(guess) = guesses.max_by_key(|guess| guess.merit) else {
            // There is no whole record: reading on finds the end, or says what is wrong.
            records.start_empty_table(separators[0]);
            return Ok(Self { separator: separators[0], ..Self::default() });
        };
        let header = guess.header(dialect.no_header).map_err(|error| error.at(Place::new(file)))?;
        let (separator, skipped) =
            (guess.separator, guess.position + usize::from(!dialect.no_header));
        syntax.semicolons = separator == b';';
        syntax.decimal = dialect.decimal.or_else(|| {
            let rows = table(head, separator).filter(|&(position, _)| position >= skipped);
            decimal_mark(rows.map(|(_, cells)| cells), header.len(), &syntax)
        });
        let (width, titles) = match dialect.no_header {
            // Empty records above the first full one are rows too.
            true => {
                let above = table(head, separator).take_while(|&(position, _)| position < skipped);
                (header.len(), above.last().map_or(0, |(position, _)| position + 1))
            }
            false => (guess.cells.len(), guess.position),
        };
        records.start_table(separator, titles, !dialect.no_header, width);
        Ok(Self { separator, header, syntax })
    }

    /// A record's cells, one for each column that has a name.
    pub(super) fn cells<'a>(&self, record: Record<'a>) -> Result<Cells<'a>> {
        let all_cells = || cells(record.padded, self.separator, record.quoting);
        let mut all = all_cells();
        let mut kept = Vec::with_capacity(self.header.len());
        kept.extend(all.by_ref().take(self.header.len()));
        if self.is_header(&kept) {
            return Err(invalid!(
                "the header again; name the files one by one, and do not join them"
            ));
        }
        if kept.len() == self.header.len() && all.all(|extra| extra.is_empty()) {
            return Ok(kept);
        }
        if all_cells().all(|cell| cell.iter().all(|&byte| byte == b'"')) {
            return Ok(vec![Cow::default(); self.header.len()]);
        }
        let found = all_cells().count();
        Err(invalid!("the header has {} cells, and this row has {found}", self.header.len()))
    }

    /// Whether a record repeats the header. A header of digits alone could also be a row.
    fn is_header(&self, cells: &Cells) -> bool {
        let is_name = |(at, cell): (usize, &Cow<[u8]>)| **cell == *self.header.name(at).as_bytes();
        cells.len() == self.header.len()
            && cells.iter().enumerate().all(is_name)
            && cells.iter().any(|cell| cell.iter().any(|byte| !byte.is_ascii_digit()))
    }
}

/// The records of `head` that are not blank, each with its position among all.
fn table(head: &[u8], separator: u8) -> impl Iterator<Item = (usize, Cells<'_>)> {
    let records = Framing::Cells(separator).cuts(head).enumerate().filter(|(_, cut)| !cut.blank);
    records.map(move |(position, cut)| {
        let cells = cells(&head[cut.span.start..], separator, Quoting::Doubled);
        (position, cells.take(limits::COLUMNS + 2).collect())
    })
}

/// The header that one separator leads to.
struct HeaderGuess<'a> {
    separator: u8,
    position: usize,
    cells: Cells<'a>,
    /// Compared in order: whether there are several cells, how many of them have an expected name,
    /// how many records have the commonest width, and that width.
    merit: (bool, usize, usize, usize),
}

impl<'a> HeaderGuess<'a> {
    /// Takes the first well-filled record that has an expected name, or else the first of the
    /// commonest width. That skips the titles and notes above a header.
    fn new(head: &'a [u8], separator: u8, expected: &HashSet<String>) -> Option<Self> {
        let mut top: Vec<_> = table(head, separator).take(TOP).collect();
        let mut widths = HashMap::<usize, usize>::default();
        top.iter().for_each(|(_, cells)| *widths.entry(cells.len()).or_default() += 1);
        let (&width, &agreeing) = widths.iter().max_by_key(|&(&width, &count)| (count, width))?;
        let filled = |cells: &Cells| cells.iter().filter(|cell| !cell.is_empty()).count();
        let fullest = top.iter().map(|(_, cells)| filled(cells)).max()?.min(width);
        let is_expected =
            |cell: &&Cow<[u8]>| expected.contains(&fold(&String::from_utf8_lossy(cell)));
        let known = |cells: &Cells| cells.iter().filter(is_expected).count();
        let full = || top.iter().enumerate().filter(|(_, (_, cells))| 2 * filled(cells) > fullest);
        let named = full().find(|(_, (_, cells))| known(cells) > 0);
        let (row, _) = named
            .or_else(|| top.iter().enumerate().find(|(_, (_, cells))| cells.len() == width))?;
        let (position, cells) = top.swap_remove(row);
        let merit = (cells.len() > 1, known(&cells), agreeing, width);
        Some(Self { separator, position, cells, merit })
    }

    fn header(&self, numbered: bool) -> Result<ColumnNames> {
        let named = self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        if self.cells.len() > limits::COLUMNS + 1 || named > limits::COLUMNS {
            return Err(invalid!("more than the limit of {} columns", limits::COLUMNS));
        }
        if numbered {
            return ColumnNames::new((1..=self.cells.len()).map(|k| k.to_string()).collect());
        }
        let cells = &self.cells[..named];
        // Data frames are saved with 0, 1, 2, ... for names.
        let numbers: Option<Vec<_>> = cells.iter().map(|cell| number::finite(cell)).collect();
        if numbers.is_some_and(|numbers| numbers.windows(2).any(|pair| pair[1] != pair[0] + 1.0)) {
            return Err(invalid!(
                "the first row holds numbers, not names; if there is no header, use --no-header"
            ));
        }
        ColumnNames::new(
            cells.iter().map(|cell| Ok(text::name(cell)?.into())).collect::<Result<_>>()?,
        )
    }
}

/// The mark that most cells prove. Only columns of numbers count: a list like `1,2` proves nothing.
fn decimal_mark<'a>(
    rows: impl Iterator<Item = Cells<'a>>,
    width: usize,
    syntax: &CellSyntax,
) -> Option<Decimal> {
    // For each column: the cells that prove the point less those that prove the comma, and a sum
    // that is positive if over nine in ten of its cells are numbers.
    let mut columns = vec![(0i64, 0i64); width];
    for cells in rows {
        for (cell, (lead, numeric)) in cells.iter().zip(&mut columns) {
            let Some(cell) = syntax.digits(cell) else { continue };
            if cell.iter().any(|byte| b".,".contains(byte)) {
                *lead += proves(cell).map_or(0, |mark| if mark == Decimal::Point { 1 } else { -1 });
            }
            let read = |mark| read_as(cell, mark).is_some();
            *numeric += if read(Decimal::Point) || read(Decimal::Comma) { 1 } else { -9 };
        }
    }
    match columns.iter().filter(|(_, numeric)| *numeric > 0).map(|(lead, _)| lead).sum::<i64>() {
        0 => None,
        1.. => Some(Decimal::Point),
        _ => Some(Decimal::Comma),
    }
}
