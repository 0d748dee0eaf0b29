//! Turns, bursts and credits.

use scsibridge_logic::bus::Phase;

use crate::bench::*;
use crate::wire::*;

const BUFFER: usize = 128 * 1024;
const BUSY: u8 = 0x08;

fn one_command() -> Computer {
    Computer { commands: 1, ..Computer::default() }
}

fn on_selection(mut answer: impl FnMut(&mut Host, u32)) -> impl FnMut(&mut Host, &Message) {
    move |host, message| {
        if message.code == SELECTED {
            answer(host, word(&message.body, 0));
        }
    }
}

fn read(data: &[u8], block_size: u32, overlap: bool) -> Computer {
    let mut computer = one_command();
    let mut sent = 0;
    let host = play(&mut computer, |host, message| {
        let consumed = match message.code {
            SELECTED => {
                let steps = [data_step(DATA_IN, data.len(), block_size, overlap), GOOD_ENDING.into()].concat();
                host.script(word(&message.body, 0), false, &steps, &[]);
                0
            }
            CREDIT => word(&message.body, 4) as usize,
            _ => return,
        };
        let allowed = data.len().min(consumed + BUFFER);
        data[sent..allowed].chunks(4096).for_each(|chunk| host.send(DATA_TO_BOARD, &message.body[..4], chunk));
        sent = allowed;
    });
    assert_eq!(host.faults(), []);
    computer
}

fn write(computer: &mut Computer, block_size: u32, overlap: bool) -> (Vec<u8>, Message) {
    let steps = [data_step(DATA_OUT, computer.data_out.len(), block_size, overlap), GOOD_ENDING.into()].concat();
    let host = play(computer, on_selection(|host, turn| host.script(turn, false, &steps, &[])));
    let before_result = host.heard.iter().take_while(|message| message.code != RESULT);
    let data = before_result.filter(|message| message.code == DATA_TO_HOST).flat_map(|data| data.payload.clone());
    (data.collect(), host.all(RESULT)[0].clone())
}

#[test]
fn any_transfer_arrives_whole_in_bursts_of_whole_blocks() {
    let mut random = Random(1);
    for _ in 0..40 {
        let length = 1 + random.below(3 * BUFFER);
        let data = random.bytes(length);
        let block_size = [1, 512, 2352, 5120, 100_000, BUFFER][random.below(6)];
        let overlap = random.below(2) == 1;

        let reader = read(&data, block_size as u32, overlap);
        assert!(reader.bytes(Phase::DataIn) == data);
        let bursts: Vec<_> = reader.received.iter().filter(|(phase, _)| *phase == Phase::DataIn).collect();
        assert!(bursts.iter().rev().skip(1).all(|(_, bytes)| bytes.len() % block_size == 0));
        assert!(overlap || length > BUFFER || bursts.len() == 1);

        let mut writer = Computer { data_out: data.clone().into(), ..one_command() };
        assert!(write(&mut writer, block_size as u32, overlap).0 == data);
        assert_eq!([reader.bytes(Phase::Status), writer.bytes(Phase::Status)], [[0], [0]]);
    }
}

#[test]
fn nothing_from_a_byte_with_bad_parity_on_is_delivered() {
    let data = Random(2).bytes(250);
    for bad in 0..data.len() {
        let mut computer = Computer { data_out: data.clone().into(), bad_parity_at: Some(249 - bad), ..one_command() };
        let (delivered, result) = write(&mut computer, 250, false);
        assert_eq!(delivered, data[..bad]);
        assert_eq!((result.body[8], word(&result.body, 11)), (2, bad as u32));
        assert_eq!(computer.bytes(Phase::Status), []);
    }
}

#[test]
fn a_script_with_more_to_come_gets_its_data_before_it_goes_on() {
    let mut computer = Computer { data_out: [1, 2, 3].into(), ..one_command() };
    play(&mut computer, |host, message| match message.code {
        SELECTED => host.script(word(&message.body, 0), true, &data_step(DATA_OUT, 3, 3, false), &[]),
        DATA_TO_HOST => host.script(word(&message.body, 0), false, &GOOD_ENDING, &[]),
        _ => {}
    });
    assert_eq!(computer.bytes(Phase::Status), [0]);
}

#[test]
fn a_script_for_a_connection_that_a_reset_ended_never_runs() {
    let mut computer = Computer { commands: 2, impatient: true, ..Computer::default() };
    let mut byte = 0;
    let host = play(
        &mut computer,
        on_selection(|host, turn| {
            byte += 1;
            host.script(turn, false, &[data_step(DATA_IN, 1, 1, false), GOOD_ENDING.into()].concat(), &[byte]);
        }),
    );
    assert_eq!(computer.bytes(Phase::DataIn), [2]);
    let codes: Vec<u8> = host.heard[2..].iter().map(|message| message.code).collect();
    assert_eq!(codes, [SELECTED, RESULT, RESET, SELECTED, RESULT]);
}

#[test]
fn a_silent_host_gives_busy_after_its_timeout_and_at_once_from_then_on() {
    let mut computer = Computer { commands: 3, ..Computer::default() };
    let mut start = 0;
    let host = play(&mut computer, on_selection(|host, _| start = host.clock.get()));
    assert_eq!(computer.bytes(Phase::Status), [BUSY; 3]);
    assert_eq!((host.faults(), host.all(SELECTED).len()), (vec![5], 1));
    assert!((HOST_TIMEOUT_US..HOST_TIMEOUT_US + 10_000).contains(&host.clock.get().wrapping_sub(start)));
}

#[test]
fn a_host_that_keeps_pinging_is_waited_for() {
    let mut computer = one_command();
    let (mut turn, mut pings) = (0, 0);
    play(&mut computer, |host, message| {
        if message.code == SELECTED {
            turn = word(&message.body, 0);
        }
        pings += 1;
        match pings {
            ..200 => host.send(PING, &[0; 8], &[]),
            _ => host.script(turn, false, &GOOD_ENDING, &[]),
        }
    });
    assert_eq!(computer.bytes(Phase::Status), [0]);
}

#[test]
fn a_host_that_vanishes_in_mid_transfer_leaves_no_status() {
    let mut computer = one_command();
    let steps = [data_step(DATA_IN, 1024, 512, true), GOOD_ENDING.into()].concat();
    play(&mut computer, on_selection(|host, turn| host.script(turn, false, &steps, &[7; 1000])));
    assert_eq!(computer.received, [(Phase::DataIn, vec![7; 512])]);
}

#[test]
fn a_script_that_breaks_a_rule_is_a_fault_and_none_of_it_runs() {
    let (malformed, unsupported) = (2, 3);
    let good = &GOOD_ENDING[..2];
    let both_ways = [data_step(DATA_IN, 1, 1, false), data_step(DATA_OUT, 1, 1, false)].concat();
    for (more, steps, cause) in [
        (false, vec![], malformed),
        (true, GOOD_ENDING.into(), malformed),
        (false, [good, &[0x08], good].concat(), malformed),
        (false, good.repeat(17), malformed),
        (false, [good, &both_ways].concat(), malformed),
        (false, [good, &data_step(DATA_IN, 0, 1, false)].concat(), malformed),
        (false, [good, &data_step(DATA_IN, 1, 0, false)].concat(), malformed),
        (false, [good, &data_step(DATA_IN, 1, BUFFER as u32 + 1, false)].concat(), malformed),
        (false, [good, &[0x04, 0x00]].concat(), malformed),
        (false, [good, &[0x04, 0x02, 0x00]].concat(), malformed),
        (false, [good, &[0x30]].concat(), unsupported),
    ] {
        let mut computer = one_command();
        let host = play(&mut computer, on_selection(|host, turn| host.script(turn, more, &steps, &[])));
        assert_eq!((host.faults(), computer.bytes(Phase::Status)), (vec![cause], vec![BUSY]), "{steps:02x?}");
    }
}

#[test]
fn data_beyond_the_credit_is_an_overrun() {
    let flood =
        |host: &mut Host, turn: u32| (0..33).for_each(|_| host.send(DATA_TO_BOARD, &turn.to_le_bytes(), &[0; 4096]));
    assert_eq!(play(&mut one_command(), on_selection(flood)).faults(), [4]);
}
