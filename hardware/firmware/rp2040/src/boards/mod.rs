//! The boards that one UF2 serves.

pub mod bluescsi_v2;

pub use bluescsi_v2::{detect, req_pin};
