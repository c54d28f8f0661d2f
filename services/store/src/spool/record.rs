//! The spool's format: one line for each write, `v1 <CRC-32C in hex> <JSON>`.
//!
//! JSON holds no raw line break. A reader therefore finds the next record after any damage,
//! and bytes from a vehicle can never pass for a record of their own.

use crc::{CRC_32_ISCSI, Crc, Table};

use crate::model::Write;

static CRC: Crc<u32, Table<16>> = Crc::<u32, Table<16>>::new(&CRC_32_ISCSI);

fn header(json: &[u8]) -> String {
    format!("v1 {:08x} ", CRC.checksum(json))
}

pub(crate) fn encode(writes: &[Write]) -> serde_json::Result<Vec<u8>> {
    let mut out = Vec::new();
    for write in writes {
        let json = serde_json::to_vec(write)?;
        // A break on both sides, so that no byte belongs to two records.
        for part in [b"\n", header(&json).as_bytes(), &json, b"\n"] {
            out.extend_from_slice(part);
        }
    }
    Ok(out)
}

#[derive(Debug, Default)]
pub(crate) struct Contents {
    pub writes: Vec<Write>,
    /// The lines that could not be read, as they were.
    pub damaged: Vec<u8>,
}

pub(crate) fn decode(bytes: &[u8]) -> Contents {
    let mut contents = Contents::default();
    for line in bytes.split_inclusive(|&byte| byte == b'\n') {
        let record = line.strip_suffix(b"\n");
        match decode_line(record.unwrap_or(line)) {
            Some(write) => contents.writes.push(write),
            // An unfinished line is kept too: a torn write and a damaged tail look alike.
            None if line != b"\n" => contents.damaged.extend([b"\n", line].concat()),
            None => {}
        }
    }
    contents
}

fn decode_line(line: &[u8]) -> Option<Write> {
    let (found, json) = line.split_at_checked("v1 00000000 ".len())?;
    (found == header(json).as_bytes()).then(|| serde_json::from_slice(json).ok())?
}

pub(crate) mod base64_bytes {
    use base64::{Engine, prelude::BASE64_STANDARD};
    use bytes::Bytes;
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub fn serialize<S: Serializer>(bytes: &Bytes, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(&BASE64_STANDARD.encode(bytes))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Bytes, D::Error> {
        let bytes = BASE64_STANDARD.decode(String::deserialize(from)?);
        bytes.map(Bytes::from).map_err(D::Error::custom)
    }
}

pub(crate) mod base64_option {
    use bytes::Bytes;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    #[derive(Serialize, Deserialize)]
    struct Base64(#[serde(with = "super::base64_bytes")] Bytes);

    pub fn serialize<S: Serializer>(bytes: &Option<Bytes>, to: S) -> Result<S::Ok, S::Error> {
        bytes.clone().map(Base64).serialize(to)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Bytes>, D::Error> {
        Ok(Option::<Base64>::deserialize(from)?.map(|Base64(bytes)| bytes))
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, sample::Index, test_runner::RngSeed};

    use super::*;
    use crate::{CaseWrite, Summary};

    fn write(document: String, snapshot: Option<Vec<u8>>) -> Write {
        let (id, summary, snapshot) = ("c".into(), Summary::default(), snapshot.map(Into::into));
        Write::Case(Box::new(CaseWrite {
            id,
            epoch: 1,
            revision: 2,
            summary,
            document,
            events: Vec::new(),
            snapshot,
        }))
    }

    fn writes() -> impl Strategy<Value = Vec<Write>> {
        let one =
            ("(?s).{0,20}", any::<Option<Vec<u8>>>()).prop_map(|(text, bytes)| write(text, bytes));
        prop::collection::vec(one, 1..5)
    }

    /// A spool must drain after an upgrade, so this line must always be readable.
    #[test]
    fn version_1_stays_readable() {
        let line = br#"v1 ca26974c {"id":"c","epoch":1,"revision":2,"summary":{"opened_at":"2027-01-15T08:00:00Z","state":"waiting","trigger":"manual","priority":0,"caller":null,"vin":null,"country":null,"psap":null},"document":"{}","events":[{"seq":1,"at":"2027-01-15T08:00:00Z","kind":"k","actor":"a","detail":"{}","blocks":[{"kind":"k","content_id":"i","media_type":"m","bytes":"AP8="}]}],"snapshot":"bGl2ZQ=="}"#;
        let contents = decode(line);
        let write = contents.writes[0].case().unwrap();
        assert_eq!(
            (write.version(), write.snapshot.as_deref()),
            ((1, 2), Some(&b"live"[..]))
        );
        assert_eq!(write.events[0].blocks[0].bytes, [0, 255][..]);
    }

    #[test]
    fn a_record_inside_a_torn_record_is_not_read() {
        let inner = encode(&[write("inner".into(), None)]).unwrap();
        let outer = encode(&[write(
            String::from_utf8(inner.clone()).unwrap(),
            Some(inner),
        )])
        .unwrap();
        for end in 0..outer.len() - 1 {
            assert_eq!(decode(&outer[..end]).writes, []);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(112), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn one_bad_byte_costs_only_its_record(mut writes in writes(), place: Index, flip in 1..=255_u8) {
            let mut records: Vec<_> = writes.chunks(1).map(|write| encode(write).unwrap()).collect();
            let whole = decode(&records.concat());
            prop_assert_eq!((&whole.writes, whole.damaged.len()), (&writes, 0));

            let victim = place.index(writes.len());
            let byte = place.index(usize::MAX) % records[victim].len();
            records[victim][byte] ^= flip;
            writes.remove(victim);
            let contents = decode(&records.concat());
            prop_assert_eq!(contents.writes, writes);
            prop_assert!(!contents.damaged.is_empty());
        }
    }
}
