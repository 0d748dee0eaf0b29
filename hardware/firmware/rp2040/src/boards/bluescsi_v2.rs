//! BlueSCSI v2, in both pin layouts. From the KiCad files in BlueSCSI/BlueSCSI-v2: Desktop and PowerBook 2023.10a (new),
//! DB25 2024.01a and Centronics 2024.03a (old). All but `DATA_DIRECTION` are active low.

use scsibridge_logic::config::Board;

/// DB0-7 and DBP are GPIO 0 to 8.
pub const DATA_PINS: u8 = 9;
/// High drives the data bus.
pub const DATA_DIRECTION: u8 = 9;
/// Reads SEL through 1 kΩ. While BSY is ours its level goes out as C/D, so C/D copies SEL until the pin is driven.
pub const SEL_IN_CD_OUT: u8 = 18;
/// Likewise: it must be driven before BSY is, or MSG would copy BSY.
pub const BSY_IN_MSG_OUT: u8 = 20;
/// Never an output: on new boards, low asserts SEL.
pub const RST_IN: u8 = 21;
pub const IO_OUT: u8 = 22;
/// ACK and ATN can be read only while BSY is ours.
pub const ACK_IN: u8 = 26;
pub const BSY_OUT: u8 = 27;
pub const ATN_IN: u8 = 28;

/// On old boards this is SEL out.
pub const NEW_REQ_OUT: u8 = 19;
/// On new boards this is the I²C clock. So holding both REQ pins high is safe on either.
pub const OLD_REQ_OUT: u8 = 17;
/// On old boards this goes to the serial header.
const I2C_DATA: u8 = 16;

/// Takes the levels under the pull-downs that reset leaves, so nothing is driven to find out.
///
/// Only new boards pull both I²C pins up. Taking a new board for old is harmless (REQ never comes), but the reverse
/// would assert SEL, so anything odd, such as a serial adapter on an old board, is left to the user.
pub fn detect(levels: u32) -> Option<Board> {
    match (levels & (1 << I2C_DATA) != 0, levels & (1 << OLD_REQ_OUT) != 0) {
        (true, true) => Some(Board::BlueScsiV2New),
        // A buffer's bus-hold may keep REQ high.
        (false, _) => Some(Board::BlueScsiV2Old),
        (true, false) => None,
    }
}

pub fn req_pin(board: Board) -> u8 {
    match board {
        Board::BlueScsiV2New => NEW_REQ_OUT,
        Board::BlueScsiV2Old => OLD_REQ_OUT,
    }
}
