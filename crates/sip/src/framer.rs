//! Cuts a stream into messages (RFC 3261 18.3).

use bytes::{Buf, BytesMut};

use crate::wire::{head_end, read_head};
use crate::{Malformed, Message, Source, parse};

pub const MAX_STREAM_MESSAGE: usize = 256 * 1024;

#[derive(Debug, PartialEq, Eq)]
pub enum Frame {
    Message(Message),
    /// This message is bad, and the stream goes on.
    Skipped(Malformed),
    /// There is no telling where the next message begins: close the connection.
    Broken(Malformed),
    /// RFC 5626 3.5.1: answer with one CRLF.
    Ping,
}

#[derive(Debug)]
pub struct Framer {
    source: Source,
    buffer: BytesMut,
    state: State,
}

#[derive(Debug, Clone, Copy)]
enum State {
    Head { scanned: usize },
    Body { length: usize },
    Discarding { left: usize },
    Broken,
}

impl Framer {
    pub fn new(source: Source) -> Self {
        Self {
            source,
            buffer: BytesMut::new(),
            state: State::Head { scanned: 0 },
        }
    }

    pub fn push(&mut self, bytes: &[u8]) {
        if !matches!(self.state, State::Broken) {
            self.buffer.extend_from_slice(bytes);
        }
    }

    /// The bytes that have come and are in no frame yet.
    pub fn buffered(&self) -> usize {
        self.buffer.len()
    }

    /// Whether a message has begun and not ended.
    pub fn is_mid_message(&self) -> bool {
        match self.state {
            State::Head { .. } => !self.buffer.trim_ascii_start().is_empty(),
            State::Body { .. } | State::Discarding { .. } => true,
            State::Broken => false,
        }
    }

    /// The frames are the same however the stream was cut. None follows [`Frame::Broken`].
    pub fn next_frame(&mut self) -> Option<Frame> {
        loop {
            match self.state {
                State::Head { .. } if self.buffer.starts_with(b"\r\n\r\n") => {
                    self.buffer.advance(4);
                    return Some(Frame::Ping);
                }
                State::Head { .. } if b"\r\n\r".starts_with(&self.buffer) => return None,
                State::Head { .. } if self.buffer.first().is_some_and(u8::is_ascii_whitespace) => {
                    self.buffer.advance(1)
                }
                State::Head { scanned } => {
                    let Some(end) = head_end(self.window(), scanned) else {
                        if self.buffer.len() > MAX_STREAM_MESSAGE {
                            return Some(self.break_off(self.too_large()));
                        }
                        self.state = State::Head {
                            scanned: self.buffer.len().saturating_sub(2),
                        };
                        return None;
                    };
                    let Some(body) = content_length(self.buffer.get(..end)?) else {
                        let cause =
                            "a message on a stream needs one valid Content-Length".to_owned();
                        let malformed = Malformed::new(&self.buffer, 400, cause, self.source);
                        return Some(self.break_off(malformed));
                    };
                    let length = end.saturating_add(body);
                    if length > MAX_STREAM_MESSAGE {
                        // Other calls share this connection, so only the one message is lost.
                        self.state = State::Discarding { left: length };
                        return Some(Frame::Skipped(self.too_large()));
                    }
                    self.state = State::Body { length };
                }
                State::Body { length } if self.buffer.len() < length => return None,
                State::Body { length } => {
                    self.state = State::Head { scanned: 0 };
                    let bytes = self.buffer.split_to(length).freeze();
                    return Some(
                        parse(bytes, self.source).map_or_else(Frame::Skipped, Frame::Message),
                    );
                }
                State::Discarding { left } if self.buffer.len() < left => {
                    self.state = State::Discarding {
                        left: left - self.buffer.len(),
                    };
                    self.buffer.clear();
                    return None;
                }
                State::Discarding { left } => {
                    self.buffer.advance(left);
                    self.state = State::Head { scanned: 0 };
                }
                State::Broken => return None,
            }
        }
    }

    /// As much of the buffer as one message may fill.
    fn window(&self) -> &[u8] {
        self.buffer
            .get(..MAX_STREAM_MESSAGE)
            .unwrap_or(&self.buffer)
    }

    fn break_off(&mut self, malformed: Malformed) -> Frame {
        (self.state, self.buffer) = (State::Broken, BytesMut::new());
        Frame::Broken(malformed)
    }

    fn too_large(&self) -> Malformed {
        let cause = format!("the message is larger than {MAX_STREAM_MESSAGE} bytes");
        Malformed::new(self.window(), 513, cause, self.source)
    }
}

/// Lengths that disagree would let a proxy and us cut the stream in different places.
fn content_length(head: &[u8]) -> Option<usize> {
    let (_, headers) = read_head(head);
    let mut lengths = headers
        .lines("Content-Length")
        .map(|text| text.parse().ok());
    let first = lengths.next()?;
    first.filter(|_| lengths.all(|other| other == first))
}
