//! CSV (RFC 4180) for a spreadsheet, which takes any cell that it can for a formula, a number or a date.

use serde::Deserialize;
use utoipa::ToSchema;

/// Without it Excel reads the file in the system's code page.
pub const BYTE_ORDER_MARK: &str = "\u{feff}";

const FORMULA_SIGNS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
/// In English, German, French, Spanish and Italian, as are the months.
const TRUTH_VALUES: &str = "true false wahr falsch vrai faux verdadero falso vero";
const MONTHS: &str = "jan feb mar apr may jun jul aug sep oct nov dec jän mär mrz mai okt dez \
                      fév avr jui aoû déc ene abr ago dic gen mag giu lug set ott";

/// A spreadsheet expects semicolons wherever the comma is the decimal sign.
#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Dialect {
    #[default]
    Comma,
    Semicolon,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Cell {
    Empty,
    Text(String),
    Number(f64),
    /// A date or time of our own making, which is to be read as one.
    Date(String),
}

impl Cell {
    pub fn text(text: Option<&str>) -> Self {
        text.map_or(Self::Empty, |text| Self::Text(text.to_owned()))
    }

    pub fn number(number: Option<impl Into<f64>>) -> Self {
        number.map_or(Self::Empty, |number| Self::Number(number.into()))
    }
}

impl Dialect {
    fn delimiter(self) -> char {
        match self {
            Self::Comma => ',',
            Self::Semicolon => ';',
        }
    }

    pub fn write_row(self, file: &mut String, cells: impl IntoIterator<Item = Cell>) {
        for (place, cell) in cells.into_iter().enumerate() {
            if place > 0 {
                file.push(self.delimiter());
            }
            match cell {
                Cell::Empty => {}
                Cell::Text(text) => self.write_text(file, &text),
                Cell::Number(number) if self == Self::Comma => *file += &number.to_string(),
                Cell::Number(number) => *file += &number.to_string().replace('.', ","),
                Cell::Date(date) => *file += &date,
            }
        }
        *file += "\r\n";
    }

    fn write_text(self, file: &mut String, text: &str) {
        file.push('"');
        if !stays_text(text) {
            file.push('\'');
        }
        // Opened with another delimiter, the quotes count for nothing and a cell may begin here.
        let mut may_begin_cell = false;
        for c in text.chars() {
            if may_begin_cell && FORMULA_SIGNS.contains(&c) {
                file.push('\'');
            }
            match c {
                '"' => *file += "\"\"",
                '\t' | '\r' | '\n' => file.push(c),
                _ if c.is_control() => file.push(char::REPLACEMENT_CHARACTER),
                _ => file.push(c),
            }
            may_begin_cell = match c {
                ',' | ';' | '\t' | '\r' | '\n' => may_begin_cell || c != self.delimiter(),
                _ => may_begin_cell && (c == '"' || c.is_whitespace()),
            };
        }
        file.push('"');
    }
}

/// Whether a spreadsheet leaves this as it is. In doubt, no.
fn stays_text(text: &str) -> bool {
    match text.chars().next() {
        None => true,
        // An id or a VIN. `1E5` and `1MAY20` have only one run of letters.
        Some('0'..='9') => {
            let runs = text.split(|c: char| c.is_ascii_digit());
            text.chars().all(|c| c.is_ascii_alphanumeric())
                && runs.filter(|letters| !letters.is_empty()).count() > 1
        }
        Some(first) if first.is_alphabetic() => {
            let text = text.to_lowercase();
            let is_date = text.contains(|c: char| c.is_ascii_digit())
                && MONTHS.split(' ').any(|month| text.starts_with(month));
            !is_date && !TRUTH_VALUES.split(' ').any(|word| word == text.trim_end())
        }
        Some(_) => false,
    }
}
