import { existsSync, readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { readBounded, readTextIfPresent, shownPath } from '../../../disk/files.js';
import { groupBy } from '../../../model/collections.js';
import { FreezeError } from '../../../model/errors.js';
import { LIMITS } from '../../../model/limits.js';
import { posixRelative } from '../../../model/paths.js';
import type { Reporter } from '../../../model/reporter.js';
import { stripCredentials } from '../../../model/credentials.js';
import { samePlace, type Source } from '../../../model/source.js';
import { decodeText } from '../../../parser/encoding.js';
import { sourceOfEdge } from '../edge-check.js';
import type { PackageGraph, PackageNode } from '../graph.js';
import { type LockfileFormat, readLockfile } from '../lockfiles/index.js';
import type { EnvironmentRecord } from '../record.js';
import { parseAlias } from '../spec.js';
import type { DiskGraph } from './disk-graph.js';
import type { DiskNode } from './scan.js';

type Hint = Pick<PackageNode, 'name' | 'version' | 'source' | 'hashes'> &
  Partial<Pick<PackageNode, 'patched' | 'checksum'>>;
type Finder = (node: DiskNode, asked: Source | undefined) => Hint | undefined;

/** The project's lockfile, as far as it agrees with the disk. */
export interface LockHints {
  find(node: DiskNode): PackageNode | undefined;
  /** Its package manager made the tree, and freeze has not changed it since. */
  isCurrent: boolean;
}

const HIDDEN_LOCKFILE = 'node_modules/.package-lock.json';
const PROJECT_LOCKFILES: { file: string; format: LockfileFormat; traces: string[] }[] = [
  { file: 'node_modules/.pnpm/lock.yaml', format: 'pnpm', traces: ['.modules.yaml'] },
  { file: 'pnpm-lock.yaml', format: 'pnpm', traces: ['.modules.yaml'] },
  { file: 'yarn.lock', format: 'yarn', traces: ['.yarn-integrity', '.yarn-state.yml'] },
  { file: 'npm-shrinkwrap.json', format: 'npm', traces: ['.package-lock.json'] },
  { file: 'package-lock.json', format: 'npm', traces: ['.package-lock.json'] },
  { file: 'bun.lock', format: 'bun', traces: [] },
];

/** Gives the packages on disk their hashes, commits and tarballs, from whatever agrees with the disk. */
export async function applyHints(
  graph: DiskGraph,
  { dir, record, reporter }: { dir: string; record: EnvironmentRecord | undefined; reporter: Reporter },
): Promise<LockHints> {
  const present = PROJECT_LOCKFILES.filter(({ file }) => existsSync(join(dir, file)));
  const traced = present.find(({ traces }) => traces.some((trace) => existsSync(join(dir, 'node_modules', trace))));
  // Bun leaves no trace of its own.
  const chosen = traced ?? present.find(({ format }) => format === 'bun') ?? present[0];
  const workspaces = graph.workspaces.map((node) => posixRelative(dir, (node as DiskNode).folder));
  const read = (file: string, format: LockfileFormat): Promise<PackageGraph | undefined> =>
    readHint(file, format, { dir, workspaces, reporter });
  const hidden = existsSync(join(dir, HIDDEN_LOCKFILE)) ? await read(HIDDEN_LOCKFILE, 'npm') : undefined;
  const project = chosen && (await read(chosen.file, chosen.format));

  const inProject = finderOf(project, dir);
  const recorded = new Map(
    record?.pins.flatMap((pin) => (pin.at ? [[resolve(dir, pin.at), { ...pin, name: pin.realName }]] : [])),
  );
  const inRecord: Finder = (node) => agreeing(recorded.get(node.folder), node);
  const finders = [
    finderOf(hidden, dir, true),
    ...(traced ? [inProject, inRecord] : [inRecord, inProject]),
    inManifest,
  ];
  const asked = askedSources(graph, dir);
  const patches = patchedVersions(dir);
  for (const node of graph.nodes) {
    if (node.linked) continue;
    const wanted = asked.get(node);
    let hint: Hint | undefined;
    // npm lists what others installed too, with nothing but a version.
    for (const find of finders) if (!hint || !isInformative(hint)) hint = find(node, wanted) ?? hint;
    if (hint)
      Object.assign(node, {
        name: hint.name,
        hashes: hint.hashes,
        checksum: hint.checksum,
        version: node.version ?? hint.version,
      });
    node.source = sourceOf(node, hint, wanted);
    node.patched = hint?.patched === true || patches.has(`${node.name.replace('/', '+')}+${node.version}`);
  }
  return { find: (node) => inProject(node, asked.get(node)), isCurrent: traced !== undefined || !record };
}

async function readHint(
  file: string,
  format: LockfileFormat,
  { dir, workspaces, reporter }: { dir: string; workspaces: string[]; reporter: Reporter },
): Promise<PackageGraph | undefined> {
  const name = shownPath(join(dir, file));
  try {
    const { text } = decodeText(readBounded(join(dir, file), LIMITS.lockfileBytes, name), name);
    return await readLockfile(format, text, {
      file: name,
      dir,
      workspaces,
      readFile: async (path) => readTextIfPresent(join(dir, path)),
    });
  } catch (error) {
    if (!(error instanceof FreezeError)) throw error;
    if (file !== HIDDEN_LOCKFILE) reporter.notice(`${name} is not used for hints: ${error.message}`);
    return undefined;
  }
}

function finderOf(
  lock: PackageGraph | undefined,
  dir: string,
  onlyInPlace = false,
): (node: DiskNode, asked: Source | undefined) => PackageNode | undefined {
  let byName: Map<string, PackageNode[]> | undefined;
  return (node, asked) => {
    if (!lock) return undefined;
    const inPlace = agreeing(lock.folders?.get(node.folder.slice(dir.length + 1).replaceAll('\\', '/')), node);
    if (inPlace || onlyInPlace) return inPlace;
    byName ??= groupBy(lock.nodes, ({ name }) => name.toLowerCase());
    const named = (byName.get(node.name.toLowerCase()) ?? []).filter(
      (hint) => agreeing(hint, node) && (hint.name === node.name || asked),
    );
    const fromPlace = named.find((hint) => (asked ? samePlace(hint.source, asked) : hint.source.kind === 'registry'));
    // Some lockfiles know a repository or an archive only by the name that it was asked for.
    return (
      fromPlace ??
      (asked
        ? lock.nodes.find((hint) => samePlace(hint.source, asked) && agreeing({ ...hint, name: node.name }, node))
        : named[0])
    );
  };
}

function agreeing<T extends Hint>(hint: T | undefined, node: DiskNode): T | undefined {
  if (!hint || (hint.name.toLowerCase() !== node.name.toLowerCase() && hint.source.kind === 'registry'))
    return undefined;
  const isUnversioned = node.version === null || (hint.version === null && hint.source.kind !== 'registry');
  return isUnversioned || hint.version === node.version ? hint : undefined;
}

function isInformative({ source, hashes, checksum }: Hint): boolean {
  return hashes.length > 0 || checksum !== undefined || source.kind !== 'registry';
}

function inManifest({ name, version, resolved, integrity }: DiskNode): Hint | undefined {
  const source = resolved ? sourceOfEdge(resolved, '.') : undefined;
  if (!source) return undefined;
  return {
    name,
    version,
    source: source.kind === 'url' ? { kind: 'registry', tarball: source.url } : source,
    hashes: integrity?.split(/\s+/) ?? [],
  };
}

/** The repositories, URLs and paths that dependents name. An alias also settles the case of a name. */
function askedSources(graph: DiskGraph, dir: string): Map<PackageNode, Source> {
  const asked = new Map<PackageNode, Source>();
  for (const { edges, folder } of [{ edges: graph.edges, folder: dir }, ...graph.nodes]) {
    for (const { spec, to } of edges) {
      const alias = to && parseAlias(spec);
      if (alias && alias.name.toLowerCase() === to.name.toLowerCase()) to.name = alias.name;
      const source = to && !alias && !asked.has(to) ? sourceOfEdge(spec, folder) : undefined;
      if (to && source) asked.set(to, source);
    }
  }
  return asked;
}

function sourceOf(node: DiskNode, hint: Hint | undefined, asked: Source | undefined): Source {
  const source = hint && isInformative(hint) ? hint.source : (asked ?? hint?.source ?? node.source);
  if (source.kind === 'path') return source;
  if (source.kind !== 'registry') {
    // npm records every hosted repository with its ssh address, which may not be how the user reaches it.
    const url = asked && 'url' in asked && samePlace(asked, source) ? asked.url : source.url;
    return { ...source, url: stripCredentials(url) };
  }
  const { tarball } = source;
  const isAskedFor = asked?.kind === 'url' && (!tarball || samePlace(asked, { kind: 'url', url: tarball }));
  if (isAskedFor && tarball) return { kind: 'url', url: stripCredentials(asked.url) };
  return source;
}

/** The files of patch-package, as `@scope+name+1.2.3`. */
function patchedVersions(dir: string): Set<string> {
  const folder = join(dir, 'patches');
  const files = existsSync(join(folder, '.')) ? readdirSync(folder) : [];
  return new Set(
    files.flatMap(
      (file) => /((?:@[^+]+\+)?[^+]+\+\d+\.\d+\.\d+[^+]*?)(?:\+\d+.*)?(?:\.dev)?\.patch$/.exec(file)?.[1] ?? [],
    ),
  );
}
