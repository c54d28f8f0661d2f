//! From a row's cells to a record, past what spreadsheets do to values.

use mayday_case::Subscriber;

use super::header::Header;
use crate::{
    outcome::Fault,
    record::{Draft, DraftContact, Faults, Field},
    value::{self, Checked},
};

/// What exports and people write for no value.
const BLANKS: [&str; 5] = ["NULL", "\\N", "N/A", "n/a", "-"];

pub(super) fn read(
    header: &Header,
    line: u64,
    cells: Vec<String>,
    ended: bool,
) -> Result<Subscriber, Vec<Fault>> {
    let width = header.fields.len();
    if let Some((place, _)) = (0..)
        .zip(&cells)
        .skip(width)
        .find(|(_, cell)| !cell.trim().is_empty())
    {
        let cause = format!(
            "is past the header's last column; a value with {:?} in it needs quotes",
            header.delimiter
        );
        return Err(vec![Fault::at(line, cause).in_column(header.label(place))]);
    }
    // Excel may leave out a row's last empty cells, but it ends the line.
    if cells.len() < width && !ended {
        let cause = format!(
            "the file ends after {} of this row's {width} columns, so it seems to be cut off",
            cells.len()
        );
        return Err(vec![Fault::at(line, cause)]);
    }
    let (mut draft, mut faults) = (Draft::default(), Faults::default());
    for (field, cell) in header.fields.iter().zip(cells) {
        if let Some(field) = *field
            && let Some(text) = faults.check(field, Some(cell), unwrapped)
            && let Err(cause) = set(&mut draft, field, text)
        {
            faults.add(field, cause);
        }
    }
    draft.validate(faults).map_err(|Faults(mut faults)| {
        faults.sort_by_key(|(field, _)| header.place(*field));
        let placed = |(field, cause)| header.fault(line, field, cause);
        faults.into_iter().map(placed).collect()
    })
}

fn set(draft: &mut Draft, field: Field, text: String) -> Checked<()> {
    let place = match field {
        Field::Vin => &mut draft.vin,
        Field::Number => &mut draft.number,
        Field::Make => &mut draft.make,
        Field::Model => &mut draft.model,
        Field::Colour => &mut draft.colour,
        Field::Plate => &mut draft.plate,
        Field::Language => &mut draft.language,
        Field::Name => &mut draft.name,
        Field::ContactName(index) => &mut contact(draft, index).name,
        Field::ContactPhone(index) => &mut contact(draft, index).phone,
        Field::Fuel => {
            let words = text.split([',', ';', '/', '+', '|', '&']);
            draft.fuel = Some(words.map(str::to_owned).collect());
            return Ok(());
        }
        Field::Consent => {
            draft.share_with_psap = Some(value::consent(&text)?);
            return Ok(());
        }
    };
    *place = Some(text);
    Ok(())
}

fn contact(draft: &mut Draft, index: usize) -> &mut DraftContact {
    let contacts = draft.contacts.get_or_insert_default();
    contacts.resize_with(contacts.len().max(index + 1), DraftContact::default);
    &mut contacts[index]
}

/// The value without the `="…"` or the apostrophe that keeps a spreadsheet from changing it.
fn unwrapped(cell: &str) -> Checked<String> {
    let in_formula = cell
        .strip_prefix("=\"")
        .and_then(|rest| rest.strip_suffix('"'));
    let is_numeric = |rest: &&str| rest.starts_with(|c: char| c == '+' || c.is_ascii_digit());
    let after_apostrophe = cell.strip_prefix('\'').filter(is_numeric);
    let text = in_formula.or(after_apostrophe).unwrap_or(cell);
    if is_scientific(text) {
        Err("a spreadsheet rounded this to a form like 1.2E+10, and digits are lost; format the column as text and enter it again".into())
    } else if text.starts_with("###")
        || text == "#N/A"
        || (text.starts_with('#') && text.ends_with(['!', '?']))
    {
        Err(format!(
            "{} is a spreadsheet's error, not a value",
            value::quoted(text)
        ))
    } else if BLANKS.contains(&text) {
        Ok(String::new())
    } else {
        Ok(text.to_owned())
    }
}

fn is_scientific(text: &str) -> bool {
    let is_number = |part: &str| {
        part.ends_with(|c: char| c.is_ascii_digit())
            && part
                .chars()
                .all(|c| c.is_ascii_digit() || "+.,".contains(c))
    };
    text.split_once(['E', 'e'])
        .is_some_and(|(mantissa, exponent)| {
            exponent.starts_with('+') && is_number(mantissa) && is_number(exponent)
        })
}
