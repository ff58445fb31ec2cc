// Says why an upgrade was held.
import { shortRevision } from '../../model/package.js';
import type { Pin } from '../../model/pin.js';
import { maskCredentials } from '../../text/credentials.js';
import { someOf } from '../../text/wording.js';

/** A package that stays below its newest version. */
export interface HeldUpgrade {
  name: string;
  /** The version or revision that it has in the result. */
  version: string;
  /** The one that it would have had. */
  wanted: string;
  /** The oldest one that was seen not to pass. */
  failing: string;
  /** `needs` is for an upgrade that was not run, since it would bring a failing one along. */
  cause: 'fails' | 'skipped' | 'cannot be installed' | 'needs';
  /** The upgrades that it fails together with, or the one that it needs. */
  others: { name: string; version: string }[];
  /** The cause as a sentence, which is also the text of the pin's note. */
  reason: string;
  /** The output of the run that failed. */
  log: string | null;
}

export function withReason(held: Omit<HeldUpgrade, 'reason'>, command: readonly string[]): HeldUpgrade {
  const { failing, wanted, cause, others } = held;
  const names = someOf(others.map(({ name, version }) => `${name} ${shortRevision(version)}`));
  const verbs = { fails: `fails \`${commandLine(command)}\``, skipped: `is skipped by \`${commandLine(command)}\`` };
  const text =
    cause === 'needs'
      ? `needs a newer ${others[0]?.name}, which is held`
      : `${cause === 'cannot be installed' ? cause : verbs[cause]}${names && ` together with ${names}`}`;
  const newest = failing === wanted ? '' : ` (tried up to ${wanted})`;
  return { ...held, reason: maskCredentials(`${shortRevision(failing)} ${text}${newest}`) };
}

export function heldByConflict({ name, version }: Pin, wanted: string, message: string): HeldUpgrade {
  const reason = `${wanted} cannot be installed: ${message.replace(/\s+/g, ' ')}`;
  const cause = 'cannot be installed';
  return { name, version: version as string, wanted, failing: wanted, cause, others: [], reason, log: null };
}

/** A command for people to read. It is never run in this form. */
export function commandLine(command: readonly string[]): string {
  const line = command.map((word) => (/^[\w@%+=:,./\\-]+$/.test(word) ? word : JSON.stringify(word))).join(' ');
  return line.length > 80 ? `${line.slice(0, 79)}…` : line;
}
