//! Which packet indices have been seen (RFC 3711 3.3.2).

pub(crate) struct Window {
    highest: u64,
    /// Bit `n` is set once the packet `n` before the highest has come.
    seen: u128,
}

impl Window {
    pub fn new(first: u64) -> Self {
        Self {
            highest: first,
            seen: 1,
        }
    }

    pub fn highest(&self) -> u64 {
        self.highest
    }

    /// The index nearest the highest that ends in this sequence number (RFC 3711 3.3.1).
    pub fn index_of(&self, sequence: u16) -> u64 {
        let step = sequence.wrapping_sub(self.highest as u16) as i16;
        (self.highest.checked_add_signed(step.into())).unwrap_or(sequence.into())
    }

    /// A packet too old to be remembered is not new.
    pub fn is_new(&self, index: u64) -> bool {
        match self.highest.checked_sub(index) {
            None => true,
            Some(age) => age < u128::BITS.into() && self.seen >> age & 1 == 0,
        }
    }

    pub fn note(&mut self, index: u64) {
        let shift = |by: u64| u32::try_from(by).unwrap_or(u32::MAX);
        self.seen = (self.seen).unbounded_shl(shift(index.saturating_sub(self.highest)));
        self.highest = self.highest.max(index);
        self.seen |= 1u128.unbounded_shl(shift(self.highest - index));
    }
}
