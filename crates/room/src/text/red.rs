//! The payload that repeats earlier blocks before the new one (RFC 2198 3).

/// The largest age that a block's header can state, in clock units.
pub const MAX_AGE: u32 = 0x3fff;

/// Each block with its payload type, the oldest first and the new one last.
pub fn read(payload: &[u8]) -> Option<Vec<(u8, &[u8])>> {
    let (mut headers, mut rest) = (Vec::new(), payload);
    while let [kind @ 0x80..=0xff, _, high, low, tail @ ..] = rest {
        headers.push((kind & 0x7f, usize::from(high & 3) << 8 | usize::from(*low)));
        rest = tail;
    }
    let (&primary, mut rest) = rest.split_first().filter(|(kind, _)| **kind < 0x80)?;
    let mut blocks = Vec::new();
    for (kind, length) in headers {
        blocks.push((kind, rest.split_off(..length)?));
    }
    blocks.push((primary, rest));
    Some(blocks)
}

/// `earlier` has each block's age, the oldest first. None may be longer than 1023 bytes.
pub fn write(payload_type: u8, earlier: &[(u32, &[u8])], primary: &[u8]) -> Vec<u8> {
    let mut payload = Vec::new();
    for (age, block) in earlier {
        let header = u32::from(payload_type | 0x80) << 24 | age << 10 | block.len() as u32;
        payload.extend(header.to_be_bytes());
    }
    payload.push(payload_type);
    payload.extend(earlier.iter().flat_map(|(_, block)| *block));
    payload.extend(primary);
    payload
}
