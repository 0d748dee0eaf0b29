/** Connections that went wrong on the wires. */
import { Message } from '../../scsi/messages.js';
import type { MonitorEvent, PhaseInfo } from '../events.js';
import { isBusCommand, type Findings, type Rule } from './rule.js';

const COMPLAINTS: readonly number[] = [Message.INITIATOR_DETECTED_ERROR, Message.MESSAGE_PARITY_ERROR];

function isComplaint({ phase, hex = '' }: PhaseInfo): boolean {
  return phase === 'messageOut' && COMPLAINTS.includes(parseInt(hex.slice(0, 2), 16));
}

export class BusErrors implements Rule {
  constructor(private readonly findings: Findings) {}

  see(event: MonitorEvent): void {
    if (!isBusCommand(event)) return;
    const { phases, ending } = event.bus;
    if (phases.some(({ badParity }) => badParity)) {
      this.findings.raise({
        code: 'parity',
        about: 'received',
        text:
          'Bytes from the computer have come with bad parity. If every command fails, it sends none. ' +
          'If only some do, leave the check on, since it is protecting your data, and check the cable and termination.',
        options: ['--set parity=false'],
      });
    }
    if (phases.some(isComplaint)) {
      this.findings.raise({
        code: 'parity',
        about: 'sent',
        text: "The computer reports parity errors in the drive's bytes. Check termination at both ends, and try a shorter cable.",
        options: ['--set phase-delay-us=100'],
      });
    }
    if (ending === 'timeout') {
      this.findings.raise({
        code: 'stalled',
        text:
          `The computer stopped in the middle of a command (${event.name}), so the board let go of the bus. ` +
          'Unless it crashed or was switched off, it may have missed a phase that came too soon.',
        options: ['--set phase-delay-us=100', '--set command-to-data-delay-us=400'],
      });
    }
  }
}
