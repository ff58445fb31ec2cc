// An install with `-w`, or from the subset that `freeze -w` wrote, links only some of a project's workspaces.
import { without } from '../../../collections.js';
import type { Reporter } from '../../../model/reporter.js';
import type { Requirement } from '../../../model/requirement.js';
import { someOf } from '../../../text/wording.js';
import { hasAnyStateFile } from '../lockfiles/index.js';
import { type EnvironmentRecord, recordedNodes } from './record.js';
import type { Child, DiskNode } from './scan.js';

interface Reading {
  dir: string;
  record: EnvironmentRecord | undefined;
  requirements: readonly Requirement[];
  reporter: Reporter;
}

/** A package manager may link no workspace at all, so only freeze's own record can tell that one was left out. */
export function installedWorkspaces(declared: DiskNode[], top: Child[], reading: Reading): DiskNode[] {
  const { dir, record, requirements, reporter } = reading;
  if (declared.length === 0 || !record || hasAnyStateFile(dir)) return declared;
  const pathsOf = (lines: readonly Pick<Requirement, 'source'>[]): string[] =>
    lines.flatMap(({ source }) => (source.kind === 'path' ? source.path : []));
  const recorded = new Set(pathsOf(recordedNodes(record)));
  if (!declared.some(({ folder }) => recorded.has(folder))) return declared;
  const wanted = new Set([...recorded, ...pathsOf(requirements), ...top.map(({ node }) => node.folder)]);
  const leftOut = declared.filter(({ folder }) => !wanted.has(folder));
  const names = leftOut.map(({ name }) => name);
  if (names.length > 0) reporter.notice(`workspaces that are not installed are left out: ${someOf(names, 3)}`);
  return without(declared, leftOut);
}
