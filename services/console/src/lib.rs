//! The advisor's web application, built into the binary.
