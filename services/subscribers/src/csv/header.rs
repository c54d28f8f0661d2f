//! Finding the header, the delimiter, and the field that each heading means.

use super::{Stop, cells::Cells, lines::Line};
use crate::{
    outcome::Fault,
    record::{Field, MAX_CONTACTS},
    value,
};

const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];

/// In the form that [`squeezed`] gives.
const SPELLINGS: [(Field, &str); 10] = [
    (
        Field::Vin,
        "vin vinnumber vehiclevin vehicleidentificationnumber chassis chassisnumber fin fahrgestellnummer fahrzeugidentifizierungsnummer niv bastidor telaio",
    ),
    (
        Field::Number,
        "number phone phonenumber telephone telephonenumber tel mobile mobilenumber mobilephone msisdn vehiclenumber vehiclephone callbacknumber rufnummer telefon telefonnummer telefono",
    ),
    (
        Field::Make,
        "make vehiclemake brand manufacturer marke hersteller marque marca",
    ),
    (
        Field::Model,
        "model vehiclemodel modell modele modelo modello",
    ),
    (
        Field::Colour,
        "colour color vehiclecolour vehiclecolor farbe couleur colore",
    ),
    (
        Field::Plate,
        "plate platenumber numberplate licenceplate licenseplate licenceplatenumber licenseplatenumber registration registrationnumber reg kennzeichen immatriculation matricula targa",
    ),
    (
        Field::Fuel,
        "fuel fuels fueltype propulsion kraftstoff antrieb carburant combustible carburante",
    ),
    (
        Field::Language,
        "language lang preferredlanguage locale sprache langue idioma lingua",
    ),
    (
        Field::Name,
        "name fullname subscriber subscribername owner ownername customername halter nom nombre nome",
    ),
    (
        Field::Consent,
        "sharewithpsap share consent psapconsent consenttoshare einwilligung consentement consentimiento consenso",
    ),
];

pub(super) struct Header {
    pub delimiter: char,
    pub headings: Vec<String>,
    /// For each heading.
    pub fields: Vec<Option<Field>>,
    pub line: u64,
    /// Lines that it takes, with those above it.
    pub lines_used: usize,
}

impl Header {
    /// Of the rows above the first VIN, the one that names the VIN and the most other fields.
    pub fn find(top: &[Line]) -> Result<Self, Stop> {
        let declared = top.first().and_then(|line| declared_delimiter(&line.text));
        let mut best: Option<Self> = None;
        'rows: for (start, line) in top.iter().enumerate() {
            for delimiter in declared.into_iter().chain(DELIMITERS) {
                let Some((mut headings, lines)) = row(top.iter().skip(start), delimiter) else {
                    continue;
                };
                if headings.iter().any(|cell| is_data(cell)) {
                    break 'rows;
                }
                while headings
                    .pop_if(|last| value::tidy(last).is_empty())
                    .is_some()
                {}
                let candidate = Self {
                    delimiter,
                    fields: headings.iter().map(|heading| field(heading)).collect(),
                    headings,
                    line: line.number,
                    lines_used: start + lines,
                };
                if candidate.fields.contains(&Some(Field::Vin))
                    && best
                        .as_ref()
                        .is_none_or(|best| candidate.merit() > best.merit())
                {
                    best = Some(candidate);
                }
            }
        }
        let missing = "there is no header with a VIN column, such as: vin,number,make,model";
        best.ok_or_else(|| Stop::at(1, missing))?.checked()
    }

    /// Of two delimiters that give the same, the right one leaves less of itself in the headings.
    fn merit(&self) -> (usize, bool) {
        let is_clean = !self
            .headings
            .iter()
            .any(|heading| heading.contains(DELIMITERS));
        (self.fields.iter().flatten().count(), is_clean)
    }

    fn checked(self) -> Result<Self, Stop> {
        for (place, field) in self.fields.iter().enumerate() {
            let Some(field) = *field else { continue };
            let cause = match (field, self.place(field)) {
                (_, Some(first)) if first != place => {
                    format!(
                        "means the same as column {}; rename or remove one",
                        self.label(first)
                    )
                }
                (Field::ContactName(index) | Field::ContactPhone(index), _)
                    if index >= MAX_CONTACTS =>
                {
                    format!("contacts are numbered from 1 to {MAX_CONTACTS}")
                }
                (Field::ContactName(index), _)
                    if self.place(Field::ContactPhone(index)).is_none() =>
                {
                    format!("needs a column contact_{}_phone beside it", index + 1)
                }
                _ => continue,
            };
            return Err(Stop::Fault(
                Fault::at(self.line, cause).in_column(self.label(place)),
            ));
        }
        Ok(self)
    }

    pub fn place(&self, field: Field) -> Option<usize> {
        self.fields.iter().position(|known| *known == Some(field))
    }

    pub fn label(&self, place: usize) -> String {
        match self.headings.get(place).map(|heading| value::tidy(heading)) {
            Some(heading) if !heading.is_empty() => {
                format!("{} ({})", place + 1, value::quoted(&heading))
            }
            _ => (place + 1).to_string(),
        }
    }

    pub fn fault(&self, line: u64, field: Field, cause: String) -> Fault {
        Fault {
            line,
            column: self.place(field).map(|place| self.label(place)),
            cause,
        }
    }
}

/// Excel's `sep=;`.
fn declared_delimiter(line: &str) -> Option<char> {
    let line = line.trim_start_matches(['"', ' ']).to_ascii_lowercase();
    line.strip_prefix("sep=")?.chars().next()
}

/// The row that begins with these lines, and how many of them it takes.
fn row<'a>(lines: impl Iterator<Item = &'a Line>, delimiter: char) -> Option<(Vec<String>, usize)> {
    let mut cells = Cells::new(delimiter);
    for (count, line) in (1..).zip(lines) {
        if let Some(row) = cells.push(&line.text).ok()? {
            return Some((row, count));
        }
    }
    None
}

/// A title of 17 letters and digits has spaces, and a VIN ends in digits.
fn is_data(cell: &str) -> bool {
    let cell = cell.trim();
    cell.len() == 17 && value::vin(cell).is_ok() && cell.ends_with(|c: char| c.is_ascii_digit())
}

fn field(heading: &str) -> Option<Field> {
    let heading = squeezed(heading);
    plain_field(&heading).or_else(|| contact_field(&heading))
}

fn plain_field(heading: &str) -> Option<Field> {
    let mut spellings = SPELLINGS.iter();
    let (field, _) = spellings.find(|(_, words)| words.split(' ').any(|word| word == heading))?;
    Some(*field)
}

fn contact_field(heading: &str) -> Option<Field> {
    let digits = heading.replace(|c: char| !c.is_ascii_digit(), "");
    let words = heading.replace(|c: char| c.is_ascii_digit(), "");
    let prefixes = [
        "emergencycontact",
        "emergency",
        "notfallkontakt",
        "contact",
        "kontakt",
    ];
    // Without a number, "contact phone" may as well be the subscriber's own.
    let mut prefixes = prefixes.iter().take(if digits.is_empty() { 3 } else { 5 });
    let rest = prefixes.find_map(|prefix| words.strip_prefix(prefix))?;
    let index = digits
        .parse()
        .unwrap_or(1_usize)
        .checked_sub(1)
        .unwrap_or(MAX_CONTACTS);
    match plain_field(if rest.is_empty() { "name" } else { rest })? {
        Field::Name => Some(Field::ContactName(index)),
        Field::Number => Some(Field::ContactPhone(index)),
        _ => None,
    }
}

/// Lower case, without accents, punctuation, or hints such as "(optional)" and "No.".
fn squeezed(heading: &str) -> String {
    const HINTS: [&str; 9] = [
        "optional",
        "required",
        "yes",
        "no",
        "y",
        "n",
        "nr",
        "e164",
        "international",
    ];
    let heading = heading.to_lowercase().replace("e.164", "");
    let heading = heading
        .replace(['é', 'è'], "e")
        .replace('í', "i")
        .replace(['\u{300}', '\u{301}'], "");
    let words = heading.split(|c: char| !c.is_alphanumeric());
    words.filter(|word| !HINTS.contains(word)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn headings_are_known_in_their_usual_spellings() {
        for (heading, expected) in [
            (" VIN* ", Some(Field::Vin)),
            ("Phone No. (E.164)", Some(Field::Number)),
            ("TÉLÉPHONE", Some(Field::Number)),
            ("licensePlate", Some(Field::Plate)),
            ("Share with\nPSAP (yes/no)", Some(Field::Consent)),
            ("Emergency contact", Some(Field::ContactName(0))),
            ("Emergency Contact Phone 2", Some(Field::ContactPhone(1))),
            ("contact_3_name", Some(Field::ContactName(2))),
            ("Contact phone", None),
            ("Phone (dealer)", None),
            ("Marketing consent", None),
            ("No.", None),
        ] {
            assert_eq!(field(heading), expected, "{heading}");
        }
    }
}
