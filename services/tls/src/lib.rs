//! Certificates and keys that reload without a restart.
