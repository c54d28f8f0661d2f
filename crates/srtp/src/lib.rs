//! SRTP, keyed by SDES or by DTLS, without sockets or a clock.
