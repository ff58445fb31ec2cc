import { compareText } from '../../../collections.js';
import { type AskingLine, askingLine } from '../../../model/asking-line.js';
import { strongestHashes } from '../../../model/hashes.js';
import { REGISTRY } from '../../../model/source.js';
import { posixRelative } from '../../../text/paths.js';
import type { Job } from '../resolve/job.js';
import type { RecordedPin } from '../snapshot/record.js';
import { type Copy, slotOf } from '../tree/tree.js';
import type { Target } from './decide.js';
import { hasScripts } from './scripts.js';

/** What the record is to say once the target is installed and `scripts` have run. */
export function recordedPins(
  { tree, foreign }: Target,
  { job, scripts, earlier }: { job: Job; scripts: Copy[]; earlier: RecordedPin[] },
): RecordedPin[] {
  const askedBy = askingLines(job, earlier);
  const recorded = (copy: Copy, at?: string): RecordedPin => {
    const { name, packageName, version, editable, under, marker, askedRevision } = copy;
    const isBuiltInStore = copy.allowScripts && copy.source.kind === 'vcs' && !editable;
    return {
      name,
      packageName,
      version,
      source: copy.source.kind === 'registry' ? REGISTRY : copy.source,
      editable,
      under,
      hashes: verifiedHashes(copy, job),
      marker,
      at,
      direct: copy.direct || undefined,
      askedBy: copy.direct ? askedBy(copy) : undefined,
      override: copy.override || undefined,
      built: scripts.includes(copy) || copy.built || isBuiltInStore || undefined,
      hasScripts: at ? hasScripts(copy) : undefined,
      askedRevision,
    };
  };
  return [
    ...tree.copies.map((copy) => recorded(copy, posixRelative(job.dir, tree.pathOf(copy)))),
    ...foreign.map((copy) => recorded(copy)),
  ].sort((a, b) => compareText(slotOf(a), slotOf(b)));
}

/** For `why`: this run's line for a package, or else the one that an earlier run had. */
function askingLines({ set }: Job, earlier: RecordedPin[]): (copy: Copy) => AskingLine | undefined {
  const kept = new Map(earlier.flatMap((pin) => (pin.askedBy ? [[slotOf(pin), pin.askedBy]] : [])));
  const lines = new Map(
    set.requirements.filter((line) => !line.constraint && !line.preference).map((line) => [line.name, line]),
  );
  return (copy) => {
    const line = copy.under
      ? undefined
      : (lines.get(copy.name) ?? (copy.requirement?.name === null ? copy.requirement : undefined));
    return line ? askingLine(line) : kept.get(slotOf(copy));
  };
}

/** Of the hashes that a line offers, only the one that the tarball has is a fact. */
function verifiedHashes({ at, source, content, hashes }: Copy, { fetcher }: Job): readonly string[] {
  if (at || source.kind === 'vcs' || !content) return hashes;
  const asked = strongestHashes(hashes);
  const verified = asked.length > 1 ? fetcher.store.matchingHash(content, asked) : asked[0];
  return verified && verified !== content.integrity ? [content.integrity, verified] : [content.integrity];
}
