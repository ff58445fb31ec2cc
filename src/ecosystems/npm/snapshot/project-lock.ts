import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { groupBy } from '../../../collections.js';
import { readBounded, readTextIfPresent, shownPath } from '../../../disk/files.js';
import { LIMITS } from '../../../limits.js';
import { FreezeError } from '../../../model/errors.js';
import type { Reporter } from '../../../model/reporter.js';
import { placeKey, samePlace, type Source } from '../../../model/source.js';
import { decodeText } from '../../../parser/encoding.js';
import { posixRelative } from '../../../text/paths.js';
import { readLockfile } from '../lockfiles/index.js';
import type { LockfileFormat } from '../lockfiles/lockfile.js';
import type { GraphEdge, PackageGraph, PackageNode } from '../tree/graph.js';
import type { DiskGraph } from './disk-graph.js';
import type { DiskNode } from './scan.js';
import { agreeing, folderKey } from './witnesses.js';

interface ProjectLock {
  /** Its package manager has left its traces in `node_modules`. */
  isTraced: boolean;
  /** The project's own dependencies. */
  edges: GraphEdge[];
  /** Its node for a package or a linked folder, if that agrees with the disk. */
  find(node: DiskNode, asked: Source | undefined): PackageNode | undefined;
}

const LOCKFILES: { file: string; format: LockfileFormat; traces: string[] }[] = [
  { file: 'node_modules/.pnpm/lock.yaml', format: 'pnpm', traces: ['.modules.yaml'] },
  { file: 'pnpm-lock.yaml', format: 'pnpm', traces: ['.modules.yaml'] },
  { file: 'yarn.lock', format: 'yarn', traces: ['.yarn-integrity', '.yarn-state.yml'] },
  { file: 'npm-shrinkwrap.json', format: 'npm', traces: ['.package-lock.json'] },
  { file: 'package-lock.json', format: 'npm', traces: ['.package-lock.json'] },
  { file: 'bun.lock', format: 'bun', traces: [] },
];

/** The lockfile of whichever package manager made the tree. */
export async function readProjectLock(
  graph: DiskGraph,
  dir: string,
  reporter: Reporter,
): Promise<ProjectLock | undefined> {
  const present = LOCKFILES.filter(({ file }) => existsSync(join(dir, file)));
  const traced = present.find(({ traces }) => traces.some((trace) => existsSync(join(dir, 'node_modules', trace))));
  // Bun leaves no trace of its own.
  const chosen = traced ?? present.find(({ format }) => format === 'bun') ?? present[0];
  if (!chosen) return undefined;
  const file = shownPath(join(dir, chosen.file));
  try {
    const { text } = decodeText(readBounded(join(dir, chosen.file), LIMITS.lockfileBytes, file), file);
    const lock = await readLockfile(chosen.format, text, {
      file,
      dir,
      workspaces: graph.workspaces.map((node) => posixRelative(dir, node.folder)),
      readFile: async (path) => readTextIfPresent(join(dir, path)),
    });
    return { isTraced: traced !== undefined, edges: lock.edges, find: finderOf(lock, dir) };
  } catch (error) {
    if (!(error instanceof FreezeError)) throw error;
    reporter.notice(`${file} is not used for hints: ${error.message}`);
    return undefined;
  }
}

function finderOf({ nodes, folders }: PackageGraph, dir: string): ProjectLock['find'] {
  let byName: Map<string, PackageNode[]> | undefined;
  let byPlace: Map<string, PackageNode[]> | undefined;
  const atPlace = (source: Source): PackageNode[] =>
    (byPlace ??= groupBy(nodes, (hint) => placeKey(hint.source))).get(placeKey(source)) ?? [];
  return (node, asked) => {
    if (node.linked) return atPlace({ kind: 'path', path: node.folder }).find((hint) => hint.linked);
    const fits = (hint: PackageNode | undefined): boolean => !hint?.linked && agreeing(hint, node) !== undefined;
    const inPlace = folders?.get(folderKey(node, dir));
    if (fits(inPlace)) return inPlace;
    byName ??= groupBy(nodes, ({ name }) => name);
    const named = (byName.get(node.name) ?? []).filter(fits);
    if (!asked) return named.find((hint) => hint.source.kind === 'registry') ?? named[0];
    return (
      named.find((hint) => samePlace(hint.source, asked)) ??
      // Some lockfiles know a repository or an archive only by the name that it was asked for.
      atPlace(asked).find(fits) ??
      // A copied folder's relative paths start at its original.
      named.find((hint) => hint.source.kind === 'path' && asked.kind === 'path')
    );
  };
}
