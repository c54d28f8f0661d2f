//! Nodes in the process, and on real Redis servers.

#![cfg(test)]

mod in_process;
mod replicated;
mod single;
mod support;
