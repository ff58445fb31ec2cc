// Chooses the packages that `--vulnerable` moves.
import { append, reachable } from '../../collections.js';
import { type Advisory, idsOf } from '../../model/advisory.js';
import { type Edge, identityOf, type Pin, pinLabel, type PinSet } from '../../model/pin.js';
import type { Reporter } from '../../model/reporter.js';
import type { SetOption } from '../../model/requirement.js';
import { someOf } from '../../text/wording.js';
import { acceptedBy, readAcceptances } from '../acceptances.js';
import { readInputs } from '../frozen-file.js';
import type { LockJob } from '../lock-job.js';
import { findVulnerable } from '../vulnerable.js';

/** The advisories of each pin that no note accepts. */
async function openAdvisories(
  { pins }: PinSet,
  job: LockJob,
  options: readonly SetOption[],
): Promise<Map<Pin, Advisory[]>> {
  const { session } = job;
  const { template, previous } = readInputs(job.inputs, session);
  const notes = readAcceptances({ files: [...template.files, ...(previous?.files ?? [])] }, session);
  const isAccepted = acceptedBy(notes, session.dialect);
  const { vulnerable } = await findVulnerable(session, pins, {
    options,
    counts: (advisory, pin) => !isAccepted(pin, advisory),
  });
  const entries = vulnerable.flatMap(({ pins: copies, advisories }) =>
    copies.map((pin): [Pin, Advisory[]] => [pin, advisories.filter((advisory) => !isAccepted(pin, advisory))]),
  );
  return new Map(entries.filter(([, advisories]) => advisories.length > 0));
}

/**
 * The names of the pins that lose an advisory in the newest set, and of the dependents whose ranges would hold those
 * back.
 */
export async function namesThatMend(
  { current, newest }: Record<'current' | 'newest', PinSet>,
  job: LockJob,
  options: readonly SetOption[],
): Promise<Set<string>> {
  const { dialect, ecosystem } = job.session;
  const before = await openAdvisories(current, job, options);
  if (before.size === 0) return new Set();
  const after = await openAdvisories(newest, job, options);
  const staying = new Set(newest.pins.map(identityOf));
  const isSameName = (a: Pin, b: Pin): boolean => dialect.keyOf(a.packageName) === dialect.keyOf(b.packageName);
  const successorsOf = (pin: Pin): Pin[] =>
    newest.pins.filter(
      (other) => isSameName(pin, other) && dialect.compareVersions(other.version ?? '', pin.version ?? '') > 0,
    );
  const mends = (pin: Pin, successor: Pin): boolean => {
    const remaining = new Set(after.get(successor)?.flatMap(idsOf));
    return before.get(pin)?.some((advisory) => !idsOf(advisory).some((id) => remaining.has(id))) ?? true;
  };
  const incoming = new Map<Pin | null, [Pin, Edge][]>();
  for (const pin of current.pins) for (const edge of pin.edges ?? []) append(incoming, edge.to, [pin, edge]);
  const canGo = (pin: Pin): boolean => !staying.has(identityOf(pin));
  const holdersOf = (pin: Pin): Pin[] =>
    (incoming.get(pin) ?? []).flatMap(([dependent, { spec }]) =>
      canGo(dependent) && !successorsOf(pin).some((other) => mends(pin, other) && ecosystem.meets(spec, other))
        ? dependent
        : [],
    );
  const isMended = (pin: Pin): boolean =>
    successorsOf(pin).length === 0 || successorsOf(pin).some((other) => mends(pin, other));
  const mendable = [...before.keys()].filter((pin) => canGo(pin) && isMended(pin));
  return new Set([...reachable(mendable, holdersOf)].map(({ name }) => dialect.keyOf(name)));
}

export async function warnOfAdvisories(
  set: PinSet,
  { job, options }: { job: LockJob; options: readonly SetOption[] },
  reporter: Reporter,
): Promise<void> {
  const open = await openAdvisories(set, job, options);
  if (open.size > 0)
    reporter.warn(`these still have advisories: ${someOf([...open.keys()].map(pinLabel))}`, {
      hint: '`freeze audit` names their fixes, and the ranges that exclude those',
    });
}
