//! Voice codecs and their RTP payload formats.
