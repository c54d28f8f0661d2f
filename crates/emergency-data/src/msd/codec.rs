//! The MSD's bits. Fields have their ASN.1 names in errors and warnings.

use bytes::Bytes;

use super::uper::{BitReader, BitWriter};
use super::{
    MAX_LENGTH, Msd, Step, UNKNOWN_DIRECTION, UNKNOWN_VIN, VIN_ALPHABET, WriteError, is_vin,
};
use crate::reading::Warnings;
use crate::report::{Addition, Code, Propulsion, VehicleCategory};
use crate::{ReadError, Reading};

/// Nearly half of all 6-bit values are no VIN character, which makes the VIN the best check on an
/// MSD. With more bad ones than this, the rest must be flawless, or its position may be noise too.
const MAX_BAD_VIN_CHARACTERS: usize = 3;
const VIN: &str = "vehicleIdentificationNumber";

/// A version's vehicle types, and the bits that number them.
fn vehicle_types(version: u8) -> (&'static [VehicleCategory], u32) {
    if version < 3 {
        (&VehicleCategory::ALL[..13], 4)
    } else {
        (VehicleCategory::ALL, 5)
    }
}

fn stores(version: u8) -> &'static [Propulsion] {
    &Propulsion::ALL[..if version == 1 { 6 } else { 7 }]
}

impl Msd {
    /// Reads the binary form, and ignores what trails it. A fault after the core is a warning.
    pub fn read(bytes: &[u8]) -> Result<Reading<Self>, ReadError> {
        let mut warnings = Warnings::default();
        let mut bits = BitReader::new(bytes);
        let version = bits.byte("msdVersion")?;
        if !(1..=3).contains(&version) {
            let cause = format!("{version} is not a known MSD version (1, 2 or 3)");
            return Err(ReadError::new("msdVersion, at byte 0", cause));
        }
        if version > 1 {
            let length = bits.length("msd")?;
            if !bits.limit(length) {
                warnings.add(format!(
                    "msd: it is shorter than the {length} bytes that it declares"
                ));
            }
        }
        // What a later edition adds to the message comes last, and needs no skipping.
        bits.flag("msd")?;
        let has_addition = bits.flag("msd")?;
        let extended = bits.flag("msdStructure")?;
        let mut msd = read_structure(&mut bits, version, &mut warnings)?;
        let bad = msd.vin.matches('?').count();
        if bad > MAX_BAD_VIN_CHARACTERS
            && (extended || !warnings.is_empty() || !msd.report().warnings.is_empty())
        {
            let cause = format!(
                "{bad} of its characters and other fields are impossible, so this is not a sound MSD"
            );
            return Err(ReadError::new(VIN, cause));
        } else if bad > 0 {
            warnings.add(format!(
                "{VIN}: the VIN has characters that no VIN can hold"
            ));
        }

        let mut rest = || {
            if extended {
                bits.skip_extensions("msdStructure")?;
                warnings.add("msdStructure: fields of a later edition are not read");
            }
            has_addition.then(|| read_addition(&mut bits)).transpose()
        };
        match rest() {
            Ok(addition) => msd.addition = addition,
            Err(error) => warnings.add(format!(
                "{error}; the core of the MSD is used without its additional data"
            )),
        }
        Ok(warnings.with(msd))
    }

    /// Writes canonical UPER, which leaves out flags that equal their default.
    pub fn write(&self) -> Result<Bytes, WriteError> {
        let require = |holds: bool, field, expected| {
            holds.then_some(()).ok_or(WriteError { field, expected })
        };
        let version = self.version;
        require((1..=3).contains(&version), "version", "1, 2 or 3")?;
        let known = self
            .vehicle_type
            .is_some_and(|kind| vehicle_types(version).0.contains(&kind));
        require(known, "vehicle_type", "one that this version defines")?;
        require(
            is_vin(&self.vin),
            "vin",
            "17 digits and capital letters, without I, O or Q",
        )?;
        let known = self
            .propulsion
            .iter()
            .all(|store| stores(version).contains(store));
        require(known, "propulsion", "among those that this version defines")?;
        let possible = version < 3 || self.direction < 180 || self.direction == UNKNOWN_DIRECTION;
        require(possible, "direction", "0 to 179, or 255")?;
        for (field, step) in [("recent_n1", self.recent_n1), ("recent_n2", self.recent_n2)] {
            require(version < 3 || step.is_some(), field, "present in version 3")?;
            require(
                step.is_none_or(Step::in_range),
                field,
                "between -512 and 511",
            )?;
        }
        let bytes = self.encode();
        require(
            bytes.len() <= MAX_LENGTH,
            "addition",
            "small enough for an MSD of 140 bytes",
        )?;
        Ok(bytes)
    }

    /// The caller has made sure that the version can hold every value.
    pub(crate) fn encode(&self) -> Bytes {
        let mut bits = BitWriter::default();
        bits.flag(false);
        bits.flag(self.addition.is_some());
        self.write_structure(&mut bits);
        if let Some(addition) = &self.addition {
            bits.octets(&write_oid(&addition.oid));
            bits.octets(&addition.data);
        }
        let message = bits.finish();
        let mut outer = BitWriter::default();
        outer.byte(self.version);
        match self.version {
            1 => message.iter().for_each(|&byte| outer.byte(byte)),
            _ => outer.octets(&message),
        }
        outer.finish().into()
    }

    fn write_structure(&self, bits: &mut BitWriter) {
        fn index<T: PartialEq>(list: &[T], item: Option<T>) -> u32 {
            list.iter()
                .take_while(|listed| Some(*listed) != item.as_ref())
                .count() as u32
        }
        bits.flag(false);
        if self.version < 3 {
            bits.flag(self.recent_n1.is_some());
            bits.flag(self.recent_n2.is_some());
        }
        bits.flag(self.occupants.is_some());
        bits.byte(self.message_id);
        for flag in [self.automatic, self.test, self.position_trusted, false] {
            bits.flag(flag);
        }
        let (types, width) = vehicle_types(self.version);
        bits.bits(width, index(types, self.vehicle_type));
        self.vin
            .bytes()
            .for_each(|c| bits.bits(6, index(VIN_ALPHABET, Some(c))));

        bits.flag(false);
        let present = stores(self.version)
            .iter()
            .map(|store| self.propulsion.contains(store));
        present
            .clone()
            .chain(present.filter(|&present| present))
            .for_each(|flag| bits.flag(flag));

        bits.bits(32, self.timestamp);
        bits.bits(32, self.latitude.abs_diff(i32::MIN));
        bits.bits(32, self.longitude.abs_diff(i32::MIN));
        bits.byte(self.direction);
        for step in [self.recent_n1, self.recent_n2].into_iter().flatten() {
            bits.bits(10, step.north.abs_diff(-512).into());
            bits.bits(10, step.east.abs_diff(-512).into());
        }
        self.occupants
            .into_iter()
            .for_each(|occupants| bits.byte(occupants));
    }
}

fn read_structure(
    bits: &mut BitReader,
    version: u8,
    warnings: &mut Warnings,
) -> Result<Msd, ReadError> {
    let has_n1 = version == 3 || bits.flag("msdStructure")?;
    let has_n2 = version == 3 || bits.flag("msdStructure")?;
    let has_occupants = bits.flag("msdStructure")?;
    let coordinate = |offset| i32::MIN.wrapping_add_unsigned(offset);
    // A struct's fields are evaluated in the order written, which is that of the wire.
    Ok(Msd {
        version,
        message_id: bits.byte("messageIdentifier")?,
        automatic: bits.flag("automaticActivation")?,
        test: bits.flag("testCall")?,
        position_trusted: bits.flag("positionCanBeTrusted")?,
        vehicle_type: read_vehicle_type(bits, version, warnings)?,
        vin: read_vin(bits)?,
        propulsion: read_propulsion(bits, version, warnings)?,
        timestamp: bits.bits(32, "timestamp")?,
        latitude: coordinate(bits.bits(32, "positionLatitude")?),
        longitude: coordinate(bits.bits(32, "positionLongitude")?),
        direction: bits.byte("vehicleDirection")?,
        recent_n1: has_n1
            .then(|| read_step(bits, "recentVehicleLocationN1"))
            .transpose()?,
        recent_n2: has_n2
            .then(|| read_step(bits, "recentVehicleLocationN2"))
            .transpose()?,
        occupants: has_occupants
            .then(|| bits.byte("numberOfOccupants"))
            .transpose()?,
        addition: None,
    })
}

fn read_vehicle_type(
    bits: &mut BitReader,
    version: u8,
    warnings: &mut Warnings,
) -> Result<Option<VehicleCategory>, ReadError> {
    let (types, width) = vehicle_types(version);
    let known = bits
        .enumerated(width, "vehicleType")?
        .and_then(|index| types.get(index));
    if known.is_none() {
        warnings.add(format!(
            "vehicleType: MSD version {version} does not define this vehicle type"
        ));
    }
    Ok(known.copied())
}

fn read_vin(bits: &mut BitReader) -> Result<String, ReadError> {
    let character = |index| {
        VIN_ALPHABET
            .get(index as usize)
            .map_or('?', |&c| char::from(c))
    };
    (0..UNKNOWN_VIN.len())
        .map(|_| bits.bits(6, VIN).map(character))
        .collect()
}

fn read_propulsion(
    bits: &mut BitReader,
    version: u8,
    warnings: &mut Warnings,
) -> Result<Vec<Propulsion>, ReadError> {
    const FIELD: &str = "vehiclePropulsionStorageType";
    let extended = bits.flag(FIELD)?;
    let mut keep_flagged = |candidates: &[Propulsion]| {
        let flagged = candidates
            .iter()
            .map(|&store| Ok(bits.flag(FIELD)?.then_some(store)));
        flagged
            .filter_map(Result::transpose)
            .collect::<Result<Vec<_>, ReadError>>()
    };
    let spelt_out = keep_flagged(stores(version))?;
    let present = keep_flagged(&spelt_out)?;
    if extended {
        bits.skip_extensions(FIELD)?;
        warnings.add(format!(
            "{FIELD}: a kind of energy store from a later edition is not read"
        ));
    }
    Ok(present)
}

fn read_step(bits: &mut BitReader, field: &str) -> Result<Step, ReadError> {
    Ok(Step {
        north: bits.bits(10, field)? as i16 - 512,
        east: bits.bits(10, field)? as i16 - 512,
    })
}

fn read_addition(bits: &mut BitReader) -> Result<Addition, ReadError> {
    const FIELD: &str = "optionalAdditionalData";
    let oid =
        read_oid(&bits.octets(FIELD)?).ok_or_else(|| bits.error(FIELD, "its OID is malformed"))?;
    Ok(Addition {
        oid,
        data: bits.octets(FIELD)?.into(),
    })
}

/// A RELATIVE-OID's arcs are in base 128, with the top bit set on all bytes but the last.
fn read_oid(bytes: &[u8]) -> Option<Vec<u32>> {
    let arc = |digits: &[u8]| {
        digits.last().filter(|&&last| last < 0x80)?;
        digits.iter().try_fold(0_u32, |arc, digit| {
            Some(arc.checked_mul(128)? | u32::from(digit & 0x7F))
        })
    };
    bytes
        .split_inclusive(|&byte| byte < 0x80)
        .map(arc)
        .collect()
}

fn write_oid(arcs: &[u32]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for arc in arcs {
        let leading = [28, 21, 14, 7]
            .map(|shift| arc >> shift)
            .into_iter()
            .filter(|&high| high > 0);
        bytes.extend(leading.map(|high| high as u8 | 0x80));
        bytes.push(*arc as u8 & 0x7F);
    }
    bytes
}
