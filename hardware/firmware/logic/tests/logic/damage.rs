//! Garbage on the link.

use scsibridge_logic::bus::Phase;

use crate::bench::*;
use crate::wire::*;

#[test]
fn no_dropped_doubled_or_flipped_byte_reaches_the_bus() {
    let data = Random(3).bytes(100);
    let steps = [&[0][..], &data_step(DATA_IN, data.len(), 100, false), &GOOD_ENDING].concat();
    for (at, kind) in (0..192).flat_map(|at| [(at, "drop"), (at, "double"), (at, "flip")]) {
        let mut computer = Computer { commands: 1, ..Computer::default() };
        let mut host = play(&mut computer, |host, message| {
            if message.code == SELECTED {
                let mut bytes = host.encode(SCRIPT, &[&message.body[..4], &steps].concat(), &data);
                match kind {
                    "drop" => drop(bytes.remove(at)),
                    "double" => bytes.insert(at, bytes[at]),
                    _ => bytes[at] ^= 1 << (at % 8),
                }
                host.link.receive(&bytes);
            }
        });
        let (read, status) = (computer.bytes(Phase::DataIn), computer.bytes(Phase::Status));
        // Padding can be spoilt with no harm.
        assert!((read.is_empty() && status == [0x08]) || (read == data && status == [0]), "{kind} at {at}");
        host.hello();
    }
}

#[test]
fn modem_commands_and_old_messages_get_no_answer() {
    let (mut host, _) = Host::start();
    host.link.receive(&[0; 64]);
    let recorded = host.encode(PING, &[0; 8], &[]);
    assert_eq!(host.listen().pop().map(|message| (message.code, message.body)), Some((FAULT, vec![1])));
    host.link.receive(&[b"AT\rATZ\r~\0x\xf0~AT+GCAP\r\xA5\x5C".as_slice(), &recorded].concat());
    assert!(host.listen().is_empty());

    host.hello();
    host.link.receive(&recorded);
    assert_eq!(host.listen().iter().map(|message| message.code).collect::<Vec<_>>(), [FAULT]);
}

#[test]
fn a_hello_is_heard_wherever_the_last_host_stopped() {
    let (mut host, _) = Host::start();
    for cut in (0..200).chain(4100..4160) {
        let bytes = host.encode(BALLAST, &[], &[0xA5; 4096]);
        host.link.receive(&bytes[..cut]);
        host.hello();
    }
}

#[test]
fn sound_frames_with_any_fields_never_panic_or_hang_the_bus() {
    let mut random = Random(4);
    for _ in 0..2000 {
        let mut host = play(&mut Computer { commands: 1, ..Computer::default() }, |host, message| {
            for _ in 0..if message.code == SELECTED { 3 } else { 0 } {
                let mut body = message.body[..4].to_vec();
                // Small bytes make steps that are nearly right.
                body.extend((0..random.below(16)).map(|_| random.below(9).saturating_sub(random.below(3)) as u8));
                let length = random.below(300);
                host.send(
                    [CONFIGURE, SCRIPT, SCRIPT, SCRIPT, DATA_TO_BOARD, 0x7F][random.below(6)],
                    &body,
                    &random.bytes(length),
                );
            }
        });
        host.hello();
    }
}

#[test]
fn a_ping_is_answered_after_its_ballast() {
    let (mut host, _) = Host::start();
    host.listen();
    host.send(PING, &[[5, 0, 0, 0], 5000u32.to_le_bytes()].concat(), &[]);
    let answers: Vec<_> = host.listen().iter().map(|message| (message.code, message.payload.len())).collect();
    assert_eq!(answers, [(0x86, 4096), (0x86, 904), (PONG, 0)]);
}
