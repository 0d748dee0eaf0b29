//! The boards that one UF2 serves.

pub mod bluescsi_v2;
pub mod scsibridge_1;

use scsibridge_logic::config::Board;

#[derive(Clone, Copy, PartialEq)]
pub enum Family {
    BlueScsiV2,
    Scsibridge1,
}

impl Family {
    /// Only a BlueSCSI can leave detection in doubt.
    pub fn of(detected: Option<Board>) -> Self {
        if detected == Some(Board::Scsibridge1) { Self::Scsibridge1 } else { Self::BlueScsiV2 }
    }
}

/// Takes the levels under the pull-downs that reset leaves, so nothing is driven to find out.
pub fn detect(levels: u32) -> Option<Board> {
    if scsibridge_1::is_fitted(levels) { Some(Board::Scsibridge1) } else { bluescsi_v2::detect(levels) }
}

pub fn req_pin(board: Board) -> u8 {
    match board {
        Board::BlueScsiV2New => bluescsi_v2::NEW_REQ_OUT,
        Board::BlueScsiV2Old => bluescsi_v2::OLD_REQ_OUT,
        Board::Scsibridge1 => scsibridge_1::REQ_OUT,
    }
}
