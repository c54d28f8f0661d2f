//! A browser's end of a call, without sockets or a clock.
