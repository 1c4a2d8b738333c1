//! The part that the user's settings give each column of a table.

use nagrad_core::{Result, invalid};

use super::choose::names_codes;
use super::column::{Column, ColumnKind, LeftOut};
use super::counts::Counting;
use super::header::ColumnNames;
use crate::options::{ReadOptions, Reading};
use crate::text::quote;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Label,
    Weight,
    Offset,
    LeftOut(LeftOut),
    Feature,
}

/// For each column of a header, its role and how it is to be read.
pub(super) struct ColumnRoles<'a> {
    pub(super) roles: Vec<Role>,
    pub(super) counting: Vec<Counting>,
    /// How the model that is continued reads each.
    pub(super) earlier: Vec<Option<&'a Column>>,
}

impl<'a> ColumnRoles<'a> {
    pub(super) fn find(header: &ColumnNames, options: &'a ReadOptions) -> Result<Self> {
        let (mut roles, mut earlier) =
            (vec![Role::Feature; header.len()], vec![None; header.len()]);
        let label = options.label_column();
        roles[header.find(label).ok_or_else(|| header.no_label(label))?] = Role::Label;
        let offset = options
            .offset_column
            .as_ref()
            .or(options.earlier.as_ref().and_then(|it| it.offset.as_ref()));
        let named = (options
            .weight_column
            .iter()
            .map(|name| (name, "weight-column", Role::Weight)))
        .chain(offset.map(|name| (name, "offset-column", Role::Offset)))
        .chain(options.ignore.iter().map(|name| (name, "ignore", Role::LeftOut(LeftOut::Ignored))));
        for (name, setting, role) in named {
            let before = std::mem::replace(&mut roles[header.require(name, setting)?], role);
            if before != Role::Feature && before != role {
                return Err(invalid!(
                    "--label, --weight-column, --offset-column and --ignore must name different columns"
                ));
            }
        }
        let mut kinds = stated_kinds(header, options)?;
        if let Some(schema) = &options.earlier {
            for column in &schema.columns {
                if let Some(at) = header.find(&column.name).filter(|&at| roles[at] == Role::Feature)
                {
                    (earlier[at], kinds[at]) = (Some(column), kinds[at].or(Some(column.kind)));
                }
            }
            for (name, &why) in schema.left_out.iter().filter(|(_, why)| **why != LeftOut::Empty) {
                let unclaimed = |&at: &usize| roles[at] == Role::Feature && kinds[at].is_none();
                if let Some(at) = header.find(name).filter(unclaimed) {
                    roles[at] = Role::LeftOut(why);
                }
            }
        }
        let counting = |at: usize| match kinds[at] {
            _ if options.reading() == Reading::Plain && kinds[at].is_none() => Counting::Sorts,
            Some(kind) => Counting::As(kind),
            None if roles[at] == Role::Feature && names_codes(header.name(at)) => Counting::Codes,
            None => Counting::Everything,
        };
        Ok(Self { counting: (0..header.len()).map(counting).collect(), roles, earlier })
    }

    pub(super) fn position(&self, role: Role) -> Option<usize> {
        self.roles.iter().position(|&own| own == role)
    }

    /// The columns whose cells are read.
    pub(super) fn used(&self) -> Vec<usize> {
        (0..self.roles.len()).filter(|&at| !matches!(self.roles[at], Role::LeftOut(_))).collect()
    }
}

fn stated_kinds(header: &ColumnNames, options: &ReadOptions) -> Result<Vec<Option<ColumnKind>>> {
    let mut kinds = vec![None; header.len()];
    for (setting, names, kind) in [
        ("categorical", &options.categorical, ColumnKind::Category),
        ("numeric", &options.numeric, ColumnKind::Number),
        ("text", &options.text, ColumnKind::Text),
        ("date", &options.date, ColumnKind::Date),
    ] {
        for name in names {
            if options.reading() == Reading::Plain
                && matches!(kind, ColumnKind::Text | ColumnKind::Date)
            {
                return Err(invalid!("it needs --columns auto").about(setting));
            }
            if kinds[header.require(name, setting)?]
                .replace(kind)
                .is_some_and(|other| other != kind)
            {
                return Err(
                    invalid!("the column {} is given two types", quote(name)).about(setting)
                );
            }
        }
    }
    Ok(kinds)
}
