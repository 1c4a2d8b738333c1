//! Dates and times as people write them. A time is taken as written, whatever its zone.

use time::{Date, Month};

use crate::options::DateOrder;

pub(super) const MONTHS: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];
pub(super) const WEEKDAYS: [&str; 7] =
    ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];
pub(super) const ORDERS: [DateOrder; 3] = [DateOrder::Dmy, DateOrder::Mdy, DateOrder::Ymd];

const DAY: f64 = 86_400.0;
/// The Julian day of 1 January 1970.
const EPOCH: i32 = 2_440_588;

/// A date, a time of day, or both.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moment {
    pub(crate) date: Option<Date>,
    /// Since midnight.
    pub(crate) seconds: f64,
}

impl Moment {
    /// The days since 1970 began, with their fraction.
    pub(crate) fn days(self) -> f64 {
        self.date.map_or(0.0, |date| (date.to_julian_day() - EPOCH).into()) + self.seconds / DAY
    }

    /// The date so many days after 1970 began, unless its year has over four digits.
    pub(crate) fn of_day(days: i64) -> Option<Self> {
        let date = Date::from_julian_day(i32::try_from(days).ok()?.checked_add(EPOCH)?).ok()?;
        Some(Self { date: Some(date), seconds: 0.0 })
    }

    /// A time that is a number: `yyyymmdd`, or seconds, or thousandths, millionths or billionths of
    /// them, since 1970.
    pub(super) fn of_number(number: f64) -> Option<Self> {
        if (1e7..1e8).contains(&number) && number.fract() == 0.0 {
            let digits = number as u32;
            let date = calendar(digits / 10_000, digits / 100 % 100, digits % 100)?;
            return Some(Self { date: Some(date), seconds: 0.0 });
        }
        let scales = [1.0, 1e3, 1e6, 1e9].into_iter();
        let seconds = scales.map(|scale| number / scale).find(|it| (1e8..1e11).contains(it))?;
        Some(Self { seconds: seconds % DAY, ..Self::of_day((seconds / DAY) as i64)? })
    }
}

/// What a cell means in each of [`ORDERS`]. It has a meaning in at least one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct WrittenDate {
    pub(super) meanings: [Option<Moment>; 3],
    /// It is three numbers that do not start with a full year, such as `01/02/2024`.
    pub(super) needs_order: bool,
}

impl From<Moment> for WrittenDate {
    fn from(moment: Moment) -> Self {
        Self { meanings: [Some(moment); 3], needs_order: false }
    }
}

impl WrittenDate {
    pub(crate) fn parse(text: &str) -> Option<Self> {
        if !(4..=48).contains(&text.len()) {
            return None;
        }
        let (date, seconds, year) = split_time(text)?;
        if date.is_empty() && year.is_empty() {
            return Some(Moment { date: None, seconds }.into());
        }
        let mut fields = DateFields::default();
        fields.read(date)?;
        fields.read(year)?;
        let moment = |date| Moment { date: Some(date), seconds };
        let meanings = ORDERS.map(|order| fields.date(order).map(moment));
        let needs_order = fields.month.is_none() && fields.numbers[0].1 <= 2;
        meanings.iter().any(Option::is_some).then_some(Self { meanings, needs_order })
    }

    /// Its meaning in this order or, with none given, the only meaning that it can have.
    pub(super) fn meaning(&self, order: Option<DateOrder>) -> Option<Moment> {
        if let Some(order) = order {
            return self.meanings[order as usize];
        }
        let mut meanings = self.meanings.into_iter().flatten();
        meanings.next().filter(|&first| meanings.all(|other| other == first))
    }
}

fn calendar(year: u32, month: u32, day: u32) -> Option<Date> {
    let month = Month::try_from(u8::try_from(month).ok()?).ok()?;
    Date::from_calendar_date(year.try_into().ok()?, month, day.try_into().ok()?).ok()
}

fn split_while(text: &str, keep: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|letter| !keep(letter)).unwrap_or(text.len()))
}

/// The text before the time of day, the time in seconds, and a year that follows it.
fn split_time(text: &str) -> Option<(&str, f64, &str)> {
    let Some((before, after)) = text.split_once(':') else { return Some((text, 0.0, "")) };
    let date = before.trim_end_matches(|letter: char| letter.is_ascii_digit());
    let (minute, rest) = split_while(after, |letter| letter.is_ascii_digit());
    let (second, rest) = match rest.strip_prefix(':') {
        Some(rest) => split_while(rest, |letter| letter.is_ascii_digit() || letter == '.'),
        None => ("0", rest),
    };
    let hour = &before[date.len()..];
    if hour.len() > 2 || minute.len() != 2 {
        return None;
    }
    let (mut hour, minute, second): (u32, u32, f64) =
        (hour.parse().ok()?, minute.parse().ok()?, second.parse().ok()?);
    let mut year = "";
    for word in rest.split_whitespace() {
        if let Some(half) = ["am", "pm"].iter().position(|it| it.eq_ignore_ascii_case(word)) {
            hour = (1..=12).contains(&hour).then(|| hour % 12 + 12 * half as u32)?;
        } else if word.len() == 4 && word.bytes().all(|byte| byte.is_ascii_digit()) {
            year = word;
        } else if !is_zone(word) {
            return None;
        }
    }
    let seconds = f64::from(hour * 3600 + minute * 60) + second.min(59.999_999);
    let date = date.trim_end_matches(['T', ' ', ',']);
    (hour < 24 && minute < 60 && second < 61.0).then_some((date, seconds, year))
}

/// Like `Z`, `UTC`, `+02:00` or `GMT-0500`.
fn is_zone(word: &str) -> bool {
    let (name, offset) = split_while(word, |letter| letter.is_ascii_uppercase());
    let is_clock = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit() || byte == b':');
    name.len() <= 5 && (offset.is_empty() || offset.strip_prefix(['+', '-']).is_some_and(is_clock))
}

/// The parts of a date, before they are given their meanings.
#[derive(Default)]
struct DateFields {
    /// Each number, and how many digits it has.
    numbers: [(u32, usize); 3],
    count: usize,
    /// From 1, if it is named.
    month: Option<u32>,
    /// What follows the first number.
    separator: Option<char>,
}

impl DateFields {
    fn read(&mut self, mut text: &str) -> Option<()> {
        while let Some(first) = text.chars().next() {
            if first.is_ascii_digit() {
                let (digits, rest) = split_while(text, |letter| letter.is_ascii_digit());
                *self.numbers.get_mut(self.count)? = (digits.parse().ok()?, digits.len());
                self.separator = self.separator.or(rest.chars().next());
                (self.count, text) = (self.count + 1, rest);
            } else if first.is_ascii_alphabetic() {
                let (word, rest) = split_while(text, |letter| letter.is_ascii_alphabetic());
                let starts = |name: &&str| {
                    word.len() >= 3
                        && name.get(..word.len()).is_some_and(|it| it.eq_ignore_ascii_case(word))
                };
                match MONTHS.iter().position(starts) {
                    Some(month) if self.month.is_none() => self.month = Some(month as u32 + 1),
                    None if WEEKDAYS.iter().any(starts)
                        || ["st", "nd", "rd", "th"].contains(&word) => {}
                    _ => return None,
                }
                text = rest;
            } else {
                text = text.strip_prefix(['-', '/', '.', ',', ' ', '年', '月', '日'])?;
            }
        }
        Some(())
    }

    fn date(&self, order: DateOrder) -> Option<Date> {
        let year = |(value, digits)| match digits {
            4 if value >= 1000 => Some(value),
            2 => Some(value + if value < 69 { 2000 } else { 1900 }),
            _ => None,
        };
        match (self.month, &self.numbers[..self.count], self.separator) {
            (Some(month), &[full @ (_, 4)], _) => calendar(year(full)?, month, 1),
            (Some(month), &[full @ (_, 4), (day, 1..=2)] | &[(day, 1..=2), full], _) => {
                calendar(year(full)?, month, day)
            }
            (Some(_), ..) | (_, _, Some(' ' | ',')) => None,
            (_, &[full @ (_, 4), (month, 2)], Some('-' | '/' | '年')) => {
                calendar(year(full)?, month, 1)
            }
            (_, &[full @ (_, 4), (month, 1..=2), (day, 1..=2)], _) => {
                calendar(year(full)?, month, day)
            }
            // Like a version, `1.2.10`.
            (_, &[(_, 1), _, (_, 2)] | &[_, (_, 1), (_, 2)], Some('.')) => None,
            (_, &[first @ (_, 1..=2), (second, 1..=2), third], _) => match order {
                DateOrder::Dmy => calendar(year(third)?, second, first.0),
                DateOrder::Mdy => calendar(year(third)?, first.0, second),
                DateOrder::Ymd if third.1 == 2 => calendar(year(first)?, second, third.0),
                DateOrder::Ymd => None,
            },
            _ => None,
        }
    }
}
