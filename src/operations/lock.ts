import type { Context } from '../model/context.js';
import { FreezeError } from '../model/errors.js';
import type { PinSet } from '../model/pin.js';
import { isPinned, type Requirement } from '../model/requirement.js';
import { renderFrozenFile, saveFrozenFile, type Writing } from './frozen-file.js';
import type { FreezeResult } from './freeze.js';
import { type LockJob, type LockSettings, resolveLock } from './lock-job.js';
import { openLockJob } from './open-lock-job.js';
import { holdsText, refuseHandwritten } from './output.js';
import { operate, type Session } from './session.js';

export interface LockOptions extends LockSettings {
  /** Let every pin move. */
  upgrade?: boolean;
  /** Let the pins of these packages move. */
  upgradePackages?: string[];
  /** Write nothing. The status is `unchanged` if the output is up to date, and otherwise `not written`. */
  check?: boolean;
}

/** `output` is the frozen file: the one that was named, or else the project's. */
export type LockResult = FreezeResult & { output?: string };

/** Resolves the templates and writes a frozen file, without installing. With no file named, it takes the project's. */
export function lock(options: LockOptions = {}): Promise<LockResult> {
  return operate(options, (context) => lockIn(options, context));
}

async function lockIn(options: LockOptions, context: Context): Promise<Omit<LockResult, 'messages'>> {
  const job = await openLockJob(options, context);
  const { output } = job.inputs;
  if (options.check && !output)
    throw new FreezeError('usage', '`--check` needs a frozen file to check', {
      hint: 'name it after the template, as in `freeze lock --check -r start.txt frozen.txt`',
    });
  const { writing, text } = await lockedText(job, options);
  const named = job.project && { output: job.project.frozen };
  if (options.check && output) return { text, status: holdsText(output, text) ? 'unchanged' : 'not written', ...named };
  return { ...saveFrozenFile(writing, text, job), ...named };
}

/** The text that `lock` would write. */
export async function lockedText(
  job: LockJob,
  { upgrade, upgradePackages }: Pick<LockOptions, 'upgrade' | 'upgradePackages'>,
): Promise<{ writing: Writing; text: string }> {
  const { session, options } = job;
  const { keyOf } = session.dialect;
  const freed = new Set(upgradePackages?.map(keyOf));
  const writing = await resolveLock(job, { isFreed: (name) => upgrade === true || freed.has(keyOf(name)) });
  explainUnmoved(freed, writing, session);
  const { text } = await renderFrozenFile(writing, options, session);
  if (job.project) refuseHandwritten(writing, text, session);
  return { writing, text };
}

function explainUnmoved(
  freed: ReadonlySet<string>,
  { set, requirements }: { set: PinSet; requirements: readonly Requirement[] },
  { dialect, context: { reporter } }: Session,
): void {
  const names = new Set(set.pins.map((pin) => dialect.keyOf(pin.name)));
  for (const name of freed) {
    const pinningLine = requirements.find(
      (line) =>
        !line.preference && isPinned(line) && dialect.keyOf(line.name ?? '') === name && line.under.length === 0,
    );
    if (!names.has(name)) reporter.warn(`\`-P ${name}\` names no package of the set`);
    else if (pinningLine)
      reporter.notice(`${name} cannot move, because this line pins it`, { place: pinningLine.place });
  }
}
