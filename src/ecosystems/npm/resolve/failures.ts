// Turns the errors of Arborist and npm-pick-manifest into ours.
import { codeOf, FreezeError, messageOf, placed } from '../../../model/errors.js';
import type { Requirement } from '../../../model/requirement.js';
import { compareVersions } from '../syntax/ranges.js';

export const PEER_CONFLICT_HINT = 'choose versions that agree, or accept the conflict with `--legacy-peer-deps`';

interface NodeSummary {
  name?: string;
  version?: string;
}

/** What Arborist and npm-pick-manifest attach to their errors. */
interface Failure {
  name?: string;
  wanted?: string;
  versions?: string[];
  requiredBy?: string;
  current?: NodeSummary;
  edge?: { name: string; spec: string; from?: NodeSummary };
  peerConflict?: { current?: NodeSummary; peer?: NodeSummary };
}

/** The packages between which a peer conflict lies. */
export function namesInConflict(error: unknown): string[] {
  const { edge, current, peerConflict } = error as Failure;
  if (codeOf(error) !== 'ERESOLVE') return [];
  return [edge?.from?.name, edge?.name, current?.name, peerConflict?.peer?.name].flatMap((name) => name ?? []);
}

export function explainFailure(
  error: unknown,
  { lines, before }: { lines: readonly Requirement[]; before: unknown },
): unknown {
  const { name, wanted, versions = [], requiredBy, edge, current } = error as Failure;
  const dependent =
    requiredBy && requiredBy !== '.' ? ` (needed by ${requiredBy.replace(/.*(?:node_modules|^linked)\//, '')})` : '';
  const lineOf = (test: (name: string) => boolean): Requirement | undefined =>
    dependent ? undefined : lines.find((line) => !line.constraint && test(line.aliasOf ?? line.name ?? ''));
  if (error instanceof FreezeError) {
    const explained = dependent ? new FreezeError(error.code, error.message + dependent, error) : error;
    return placed(explained, lineOf((one) => error.message.endsWith(` ${one}`))?.place);
  }
  if (codeOf(error) === 'ETARGET' || codeOf(error) === 'ENOVERSIONS') {
    const line = lineOf((one) => one === name);
    const newest = versions
      .toSorted(compareVersions)
      .filter((version) => !version.includes('-'))
      .slice(-4);
    const inTime = before ? ` from before ${new Date(before as Date).toISOString().slice(0, 10)}` : '';
    return new FreezeError(
      'resolution',
      `no version of ${name}${inTime} meets \`${line?.text ?? wanted}\`${dependent}`,
      {
        place: line?.place,
        hint:
          newest.length > 0 && !before
            ? `its versions include ${newest.join(', ')}`
            : `\`npm view ${name} time\` lists its versions`,
      },
    );
  }
  const reference = /^Unable to resolve reference (\$.*)/.exec(messageOf(error))?.[1];
  if (reference) {
    return new FreezeError('resolution', `\`${reference}\` in an override names no dependency of the project`, {
      hint: 'write a range in its place',
    });
  }
  if (edge && codeOf(error) === 'ERESOLVE') {
    const asker = edge.from?.name && edge.from.version ? `${edge.from.name} ${edge.from.version}` : 'the set';
    const found = current?.version ? `, but the set has ${current.name} ${current.version}` : '';
    return new FreezeError('conflict', `peer dependencies conflict: ${asker} needs ${edge.name}@${edge.spec}${found}`, {
      place: lineOf((one) => namesInConflict(error).includes(one))?.place,
      hint: PEER_CONFLICT_HINT,
    });
  }
  if (!codeOf(error) || (error as NodeJS.ErrnoException).syscall) return error;
  return new FreezeError('resolution', `cannot resolve the set${dependent}: ${messageOf(error)}`, { cause: error });
}
