/** The tests of iscsi-test-cu that each named model must fail, and the place in its maker's manual that demands it. */

interface ExpectedFailure {
  readonly tests: string[];
  readonly because: string;
}

const family = (name: string, tests: string) => tests.split(' ').map((test) => `${name}.${test}`);

const VERSION = ['Inquiry.Standard'];
const DEFECTS_BY_BLOCK = ['ReadDefectData10.Simple'];
const CONTROL_PAGE = family('ModeSense6', 'Control Control-SWP');
const BYTE_CHECK = family('Verify10', 'Simple BeyondEol ZeroBlocks Flags Mismatch');
const START_STOP = family('StartStopUnit', 'Simple PwrCnd NoLoej');

/** Quantum Q200 Series Programmer's Manual. */
const Q200: ExpectedFailure[] = [
  { tests: VERSION, because: '§6.5.9: the ANSI version is 1' },
  { tests: CONTROL_PAGE, because: '§6.5.14: there is no page 0Ah, and the DBD bit is reserved' },
  { tests: BYTE_CHECK, because: '§6.5.21: BYTCHK is refused' },
  { tests: DEFECTS_BY_BLOCK, because: '§6.5.22: asking for the block format ends in RECOVERED ERROR' },
];

/** SyQuest SQ555 OEM Technical Reference Manual. */
const SQ555: ExpectedFailure[] = [
  { tests: VERSION, because: '§6.2.10: the response data format is 1' },
  { tests: ['ModeSense6.Control-SWP'], because: '§6.2.14: the DBD bit is reserved' },
  {
    tests: START_STOP,
    because: '§6.2.15: there is no LoEj bit or power condition, and a stop spins the cartridge down',
  },
  {
    tests: family('PreventAllow', 'Eject ITNexusLoss Logout WarmReset ColdReset LUNReset 2ITNexuses'),
    because: '§6.2.15: each of these ejects, and there is no LoEj bit',
  },
  { tests: BYTE_CHECK, because: '§6.2.23: BYTCHK is not implemented' },
];

/** Fujitsu MAA3182SC / MAB3091SC SCSI Logical Interface Specifications. */
const FUJITSU: ExpectedFailure[] = [
  { tests: VERSION, because: '§3.1.2: the ANSI version is 1 or 2' },
  { tests: ['ModeSense6.Control'], because: '§3.1.5: page 0Ah has 8 bytes, and the test compares 12' },
];

/** OMTI 7X00 and 3500 Series Programmers Manual. */
const OMTI: ExpectedFailure[] = [
  { tests: VERSION, because: '§4.2.2: the version is 1' },
  { tests: CONTROL_PAGE, because: '§4.3.3: there is no page 0Ah, and the DBD bit is reserved' },
];

const OMTI_WINCHESTER: ExpectedFailure[] = [
  ...OMTI,
  { tests: DEFECTS_BY_BLOCK, because: '§5.1.3: asking for the block format ends in RECOVERED ERROR' },
  { tests: BYTE_CHECK, because: '§5.1.6: the BYTCHK bit is reserved' },
  { tests: family('WriteVerify10', 'Simple BeyondEol Flags'), because: '§5.1.7: the BYTCHK bit is reserved' },
];

const OMTI_FLOPPY: ExpectedFailure[] = [
  ...OMTI,
  { tests: START_STOP, because: '§4.3.10: LoEj only ever unloads, and the power condition bits are reserved' },
  {
    tests: ['Read10.Async', 'Write10.Async'],
    because: '§4.3.2, page 5: no diskette has the 8,000 blocks that these use',
  },
  {
    tests: ['Read10.ReadProtect', 'Write10.WriteProtect'],
    because: '§4.1.5: the protection bits are the LUN field, and a value of 2 names the first floppy drive',
  },
];

export const EXPECTED_FAILURES: Record<string, ExpectedFailure[]> = {
  q250: Q200,
  q280: Q200,
  sq555: SQ555,
  maa3182: FUJITSU,
  mab3091: FUJITSU,
  'omti-3520': OMTI_WINCHESTER,
  'omti-3527': OMTI_WINCHESTER,
  'omti-7000': OMTI_FLOPPY,
  'omti-7100': OMTI_WINCHESTER,
  'omti-7200': OMTI_WINCHESTER,
  'omti-7400': OMTI_WINCHESTER,
};
