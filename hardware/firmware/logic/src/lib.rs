//! Everything in the firmware that has no hardware in it.
//!
//! [`link::Link`] speaks the wire protocol (firmware-protocol/README.md) on one core. [`target::Target`] sequences the
//! bus on the other, through the [`bus::Bus`] trait. They meet only in [`shared`].
#![no_std]

pub mod bus;
pub mod cell;
pub mod config;
mod connection;
pub mod fields;
mod host;
pub mod link;
pub mod outbox;
pub mod parity;
mod phases;
pub mod platform;
pub mod receiver;
pub mod report;
pub mod request;
pub mod ring;
pub mod shared;
pub mod step;
pub mod target;
mod turn;

/// Why the board ends a session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Corrupt = 1,
    Malformed,
    Unsupported,
    Overrun,
    HostTimeout,
    Restarted,
}
