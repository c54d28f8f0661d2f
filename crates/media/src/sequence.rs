//! Counts the packets that never came, from sequence numbers (after RFC 3550 appendix A.1).

/// A longer step forward is a restart, not a loss.
const MAX_DROPOUT: u16 = 3000;

#[derive(Default)]
pub(crate) struct Sequence {
    highest: Option<u16>,
    /// Bit `n` is set while the packet `n` before the highest is counted as lost.
    missing: u128,
    /// The number that would confirm the last jump as a restart.
    after_jump: Option<u16>,
    /// How often the number has wrapped.
    cycles: u16,
    lost: u64,
    expected: u64,
}

impl Sequence {
    /// Notes a packet, and tells whether it is newer than all before it.
    pub fn record(&mut self, number: u16) -> bool {
        let Some(highest) = self.highest else {
            self.restart(number);
            return true;
        };
        let ahead = number.wrapping_sub(highest);
        if (1..MAX_DROPOUT).contains(&ahead) {
            let skipped = 1u128.unbounded_shl(ahead.into()).wrapping_sub(2);
            self.missing = self.missing.unbounded_shl(ahead.into()) | skipped;
            self.lost += u64::from(ahead - 1);
            self.expected += u64::from(ahead);
            self.cycles = self.cycles.wrapping_add((number < highest).into());
            self.highest = Some(number);
            self.after_jump = None;
            return true;
        }
        if let Some(bit) = 1u128.checked_shl(highest.wrapping_sub(number).into()) {
            self.lost -= u64::from(self.missing & bit != 0);
            self.missing &= !bit;
        } else if self.after_jump.replace(number.wrapping_add(1)) == Some(number) {
            self.restart(number);
            return true;
        }
        false
    }

    /// Begins again from `number`, keeping the counts.
    pub fn restart(&mut self, number: u16) {
        if self.highest == Some(number) {
            return self.missing = 0;
        }
        *self = Sequence {
            highest: Some(number),
            lost: self.lost,
            expected: self.expected + 1,
            ..Sequence::default()
        };
    }

    pub fn lost(&self) -> u64 {
        self.lost
    }

    /// The packets that came, and those that are lost.
    pub fn expected(&self) -> u64 {
        self.expected
    }

    /// The highest number, with its wraps in the upper half.
    pub fn extended(&self) -> u32 {
        u32::from(self.cycles) << 16 | u32::from(self.highest.unwrap_or(0))
    }
}
