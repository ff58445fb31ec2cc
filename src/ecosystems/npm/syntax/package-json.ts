import { remoteRefusal } from '../../../model/address.js';
import type { Context } from '../../../model/context.js';
import type { ManifestLine, TranslatedManifest } from '../../../model/dialect.js';
import { FreezeError, type Place, placed } from '../../../model/errors.js';
import type { Patch } from '../../../model/patch.js';
import type { Edge } from '../../../model/pin.js';
import type { Reporter } from '../../../model/reporter.js';
import { formatUnder } from '../../../model/under.js';
import { pathSpellings, quoted } from '../../../parser/spelling.js';
import { isRecord } from '../../../parser/values.js';
import { isHttpUrl } from '../../../template/document.js';
import { READABLE_FILES_HINT } from '../../../template/load.js';
import { pathLine } from '../../../template/write-line.js';
import { dottedRelative, isWithin, posixRelative } from '../../../text/paths.js';
import { DEPENDENCY_FIELDS, edgesOf, type Manifest, parseManifest, readManifest } from '../manifest/manifest.js';
import { Project } from '../manifest/project.js';
import { projectManifest } from './project-manifest.js';
import { linkedFolderOf, unsupportedProtocol } from './project-specs.js';
import { exactVersion } from './ranges.js';
import { isPackageName, sourceOfSpec, TARBALL_ENDING } from './spec.js';

/** The fields that a `package.json` with no dependencies usually has. */
const PLAIN_FIELDS = [
  ...['name', 'version', 'private', 'description', 'keywords', 'license', 'author', 'contributors', 'homepage', 'bugs'],
  ...['repository', 'funding', 'type', 'main', 'module', 'types', 'exports', 'bin', 'files', 'directories', 'scripts'],
  ...['engines', 'packageManager', 'publishConfig', 'sideEffects', 'overrides'],
];

/** A `package.json` as requirement lines: its workspaces, then its dependencies of every kind. */
export function translateManifest(
  text: string,
  { file, dir }: { file: string; dir: string | null },
  { reporter }: Context,
): TranslatedManifest {
  const manifest = parseManifest(text, file);
  if ('lockfileVersion' in manifest) {
    throw new FreezeError('usage', 'this is a lockfile, not a requirements file', {
      place: { file },
      hint: `write a frozen file from it: \`freeze --from ${file} frozen.txt\``,
    });
  }
  refuseOtherJson(manifest, file);
  const [lineOf, textLines] = [keyLines(text), text.split(/\r\n|\r|\n/)];
  const project = new Project(text, { file, dir });
  const meant = projectManifest(project, project.root);
  const edges = edgesOf(meant.manifest, { dev: true }).filter((edge) => isInstalled(edge, project));
  const lines = workspaceLines(project, edges, lineOf.get('/workspaces') ?? 1);
  for (const edge of edges) {
    const linked = project.workspaceAt(linkedFolderOf(edge.spec));
    if (linked?.name === edge.name && linked !== project.root) continue;
    const line = lineOf.get(edge.name) ?? 1;
    const place = { file, line, text: textLines[line - 1] };
    const patches = meant.patches.get(edge.name) ?? [];
    lines.push({ ...dependencyLine(edge, patches, { project, place, reporter }), line });
  }
  if (!project.isRemote) return { lines, project };
  const { overrides, packageExtensions, patchedDependencies } = project.settings;
  if (overrides.length + packageExtensions.length + patchedDependencies.length > 0) {
    reporter.warn("a remote package.json's overrides, extensions and patches do not reach its indirect dependencies", {
      place: { file },
      hint: 'download the project, or use a frozen file of it',
    });
  }
  return { lines };
}

/** A workspace whose name is taken at the top level is linked in its own folder. */
function workspaceLines({ root, workspaces }: Project, edges: readonly Edge[], line: number): ManifestLine[] {
  const linkedAs = new Map(edges.map(({ name, spec }) => [name, linkedFolderOf(spec)]));
  return workspaces.map(({ name, folder }) => {
    if (!linkedAs.has(name)) linkedAs.set(name, folder);
    return {
      text: pathLine(dottedRelative(root.folder, folder), { before: '-e ' }),
      options: linkedAs.get(name) === folder ? undefined : underOption(root.folder, folder),
      line,
      group: 'workspace',
    };
  });
}

/** An unsupported spec gives a bare name, so that a lockfile or an environment can still be frozen into that line. */
function dependencyLine(
  edge: Edge,
  patches: readonly Patch[],
  { project, place, reporter }: { project: Project; place: Place; reporter: Reporter },
): Omit<ManifestLine, 'line'> {
  const { name, spec, kind } = edge;
  const { isRemote, root } = project;
  const isLocal = !isRemote && /^(?:link|file):/.test(spec);
  if (!isPackageName(name) || (!isLocal && /[\r\n]|\s[#;]|\s--?[a-z]/i.test(spec))) {
    throw new FreezeError('syntax', `${JSON.stringify(name)} is not a valid dependency`, {
      place,
      hint: 'mend its name and range',
    });
  }
  const isUnsupported = unsupportedProtocol(spec) !== undefined;
  if (isRemote && (isUnsupported || patches.length > 0))
    throw placed(remoteRefusal(`use ${isUnsupported ? `\`${spec}\`` : 'a local patch'}`), place);
  if (isUnsupported)
    reporter.notice(`\`${spec}\` is not supported, so this line names ${name} without a range`, { place });
  const target = isUnsupported ? name : lineFor(edge, isRemote ? null : root.folder);
  return {
    text: name.startsWith('-') && !/[/"]/.test(spec) ? `"${target}"` : target,
    options: patches.map(({ source }) => `--patch ${patchReference(source, root.folder)}`).join(' '),
    group: kind === 'dev' || kind === 'optional' ? kind : undefined,
  };
}

/** npm links a workspace whatever range the project gives it. Yarn does not install the project's own peers. */
function isInstalled({ name, spec, kind }: Edge, project: Project): boolean {
  const { manager, autoInstallPeers } = project.settings;
  if (kind === 'optionalPeer' || (kind === 'peer' && !autoInstallPeers)) return false;
  const isWorkspace = project.workspacesNamed(name).some((one) => one !== project.root && one.manifest.name === name);
  return !(manager.name === 'npm' && isWorkspace && !spec.startsWith('npm:'));
}

function underOption(dir: string, folder: string): string | undefined {
  if (!isWithin(dir, folder)) return undefined;
  return `--under ${quoted(formatUnder({ workspace: posixRelative(dir, folder), chain: [] }))}`;
}

function patchReference(source: Patch['source'], dir: string): string {
  if (source.kind === 'url') return source.url.storable;
  const path = posixRelative(dir, source.path);
  return /^[\w.@][\w./@+-]*$/.test(path) ? path : (pathSpellings(dottedRelative(dir, source.path)).at(-1) as string);
}

function lineFor({ name, spec }: Edge, dir: string | null): string {
  const source = sourceOfSpec(spec, dir ?? '.');
  // A remote manifest's path is refused later, and must not be looked at before that.
  if (source?.kind === 'path' && dir !== null) {
    const path = dottedRelative(dir, source.path);
    if (TARBALL_ENDING.test(path)) return pathLine(path, { before: `${name} @ ` });
    return pathLine(path, { before: '-e ', after: readManifest(source.path)?.name === name ? '' : `#egg=${name}` });
  }
  // A manifest's `${NAME}` is plain text, but a line would read it as a variable. A remote line's is refused later.
  const plain = dir === null ? spec : spec.replaceAll('${', '%24{');
  if (source || spec.startsWith('npm:')) return `${name} @ ${plain}`;
  if (spec === '' || spec === '*') return name;
  return exactVersion(spec) ? `${name}==${exactVersion(spec)}` : `${name}@${plain}`;
}

/** Other tools' JSON would read as a project with no dependencies, to which `sync` would remove everything. */
function refuseOtherJson(manifest: Manifest, file: string): void {
  const tables = DEPENDENCY_FIELDS.flatMap((field) => (manifest[field] ? [manifest[field]] : []));
  const keys = Object.keys(manifest);
  const isNamedSo = /(?:^|[\\/:])package\.json$/.test(file);
  const hasNestedTables = tables.some((table) => isRecord(table) && Object.values(table).some(isRecord));
  const listsPackages =
    tables.length > 0 ||
    Array.isArray(manifest.workspaces) ||
    (isRecord(manifest.workspaces) && 'packages' in manifest.workspaces);
  const isPlain =
    isNamedSo && !isHttpUrl(file) ? true : keys.includes('name') && keys.every((key) => PLAIN_FIELDS.includes(key));
  if (!hasNestedTables && (listsPackages || isPlain)) return;
  throw new FreezeError('syntax', 'this is JSON, but neither a package.json nor a lockfile that freeze reads', {
    place: { file },
    hint: READABLE_FILES_HINT,
  });
}

/** The line of each dependency, and of each top-level key as `/key`. `text` is valid JSON. */
function keyLines(text: string): Map<string, number> {
  const lines = new Map<string, number>();
  let [line, depth, section, key] = [1, 0, '', ''];
  for (const [token] of text.matchAll(/"[^"\\]*(?:\\.[^"\\]*)*"|\r\n|[\r\n{}:]/g)) {
    if (token.startsWith('"')) key = token.slice(1, -1);
    else if (token === '{' || token === '}') depth += token === '{' ? 1 : -1;
    else if (token !== ':') line++;
    else if (depth === 1) {
      section = key;
      lines.set(`/${key}`, line);
    } else if (depth === 2 && /^(?:dev|peer|optional)?dependencies$/i.test(section)) lines.set(key, line);
  }
  return lines;
}
