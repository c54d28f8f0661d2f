//! The stream to one party: one SSRC, sequence and clock, whatever it carries.

use crate::rtp::Header;
use crate::{Codec, Encoder, FRAME, RATE, samples, scale, scramble};

pub(crate) struct Sender {
    pub encoder: Encoder,
    /// Its timestamp is that of the first sample not yet sent.
    next: Header,
    /// Samples in a packet.
    packet: usize,
    /// Samples that do not fill a packet yet.
    pending: Vec<i16>,
}

impl Sender {
    pub fn new(seed: u64) -> Self {
        let first = scramble(seed);
        let second = scramble(first);
        Sender {
            encoder: Encoder::new(Codec::Pcma),
            next: Header {
                marker: true,
                payload_type: 0,
                // Far from wrapping, so that early loss cannot confuse an SRTP rollover counter
                // (RFC 3711 section 3.3.1).
                sequence: second as u16 & 0x7fff,
                timestamp: (first >> 32) as u32,
                ssrc: first as u32,
            },
            packet: FRAME,
            pending: Vec::new(),
        }
    }

    pub fn ssrc(&self) -> u32 {
        self.next.ssrc
    }

    /// The clock goes on from where it is, at the new codec's rate (RFC 7160 section 4.2).
    pub fn set_format(&mut self, payload_type: u8, codec: Codec, ptime: u16) {
        if codec != self.encoder.codec() {
            self.discard(0);
            self.encoder = Encoder::new(codec);
        }
        self.next.payload_type = payload_type;
        self.packet = samples(ptime.into()) * scale(codec);
    }

    /// Takes a tick of audio, and gives `send` each packet that it completes, with the header and
    /// the length of the payload. The packets are built in `datagram`.
    pub fn write(
        &mut self,
        frame: &[i16],
        datagram: &mut Vec<u8>,
        mut send: impl FnMut(&Header, usize, &[u8]),
    ) {
        if self.pending.is_empty() && frame.len() == self.packet {
            return self.emit(frame, datagram, &mut send);
        }
        let mut pending = std::mem::take(&mut self.pending);
        pending.extend_from_slice(frame);
        for samples in pending.chunks_exact(self.packet) {
            self.emit(samples, datagram, &mut send);
        }
        pending.drain(..pending.len() / self.packet * self.packet);
        self.pending = pending;
    }

    fn emit(
        &mut self,
        samples: &[i16],
        datagram: &mut Vec<u8>,
        send: &mut impl FnMut(&Header, usize, &[u8]),
    ) {
        datagram.clear();
        self.next.write(datagram);
        let header = datagram.len();
        self.encoder.encode(samples, datagram);
        let payload = datagram.len() - header;
        if payload > 0 {
            send(&self.next, payload, datagram);
            self.next.sequence = self.next.sequence.wrapping_add(1);
        }
        self.next.marker = payload == 0;
        self.advance(samples.len());
    }

    /// Lets a tick pass unsent. The next packet begins a talkspurt (RFC 3551 section 4.1).
    pub fn skip(&mut self) {
        self.discard(FRAME * scale(self.encoder.codec()));
        self.next.marker = true;
    }

    /// Passes over what is pending, and `more` samples.
    fn discard(&mut self, more: usize) {
        self.advance(self.pending.len() + more);
        self.pending.clear();
    }

    fn advance(&mut self, samples: usize) {
        let codec = self.encoder.codec();
        let units = (samples / scale(codec)) as u32 * (codec.clock_rate() / RATE);
        self.next.timestamp = self.next.timestamp.wrapping_add(units);
    }
}
