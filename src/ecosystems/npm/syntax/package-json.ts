import type { TranslatedManifest } from '../../../model/dialect.js';
import { FreezeError } from '../../../model/errors.js';
import type { Edge } from '../../../model/pin.js';
import { isHttpUrl } from '../../../template/document.js';
import { READABLE_FILES_HINT } from '../../../template/load.js';
import { pathLine } from '../../../template/write-line.js';
import { dottedRelative } from '../../../text/paths.js';
import {
  DEPENDENCY_FIELDS,
  edgesOf,
  isRecord,
  type Manifest,
  parseManifest,
  readManifest,
} from '../manifest/manifest.js';
import { findWorkspaces } from '../manifest/workspaces.js';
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
): TranslatedManifest {
  const manifest = parseManifest(text, file);
  if ('lockfileVersion' in manifest) {
    throw new FreezeError('usage', 'this is a lockfile, not a requirements file', {
      place: { file },
      hint: `write a frozen file from it: \`freeze --from ${file} frozen.txt\``,
    });
  }
  refuseOtherJson(manifest, file);
  const lineOf = keyLines(text);
  const folders = dir === null ? [] : findWorkspaces(dir, manifest);
  const workspaceNames = new Set(folders.map((folder) => readManifest(folder)?.name));
  const lines: TranslatedManifest['lines'] = folders.map((folder) => ({
    text: pathLine(dottedRelative(dir as string, folder), { before: '-e ' }),
    line: lineOf.get('/workspaces') ?? 1,
    group: 'workspace',
  }));
  for (const edge of edgesOf(manifest, { dev: true })) {
    if (edge.kind === 'optionalPeer' || (workspaceNames.has(edge.name) && !edge.spec.startsWith('npm:'))) continue;
    const line = lineOf.get(edge.name) ?? 1;
    if (!isPackageName(edge.name) || /[\r\n]|\s[#;]|\s--?[a-z]/i.test(edge.spec)) {
      const place = { file, line, text: text.split(/\r\n|\r|\n/)[line - 1] };
      throw new FreezeError('syntax', `${JSON.stringify(edge.name)} is not a valid dependency`, {
        place,
        hint: 'mend its name and range',
      });
    }
    lines.push({
      text: edge.name.startsWith('-') && !/[/"]/.test(edge.spec) ? `"${lineFor(edge, dir)}"` : lineFor(edge, dir),
      line,
      group: edge.kind === 'dev' || edge.kind === 'optional' ? edge.kind : undefined,
    });
  }
  return { lines, overrides: overridesOf(manifest) };
}

function lineFor({ name, spec: written }: Edge, dir: string | null): string {
  const spec = written.trim();
  const source = sourceOfSpec(spec, dir ?? '.');
  // A remote manifest's path is refused later, and must not be looked at before that.
  if (source?.kind === 'path' && dir !== null) {
    const path = dottedRelative(dir, source.path);
    if (TARBALL_ENDING.test(path)) return pathLine(path, { before: `${name} @ ` });
    return pathLine(path, { before: '-e ', after: readManifest(source.path)?.name === name ? '' : `#egg=${name}` });
  }
  if (source || spec.startsWith('npm:')) return `${name} @ ${spec}`;
  // Other package managers' protocols leave the choice to their own files.
  if (spec === '' || spec === '*' || /^(?:workspace|catalog|patch):/.test(spec)) return name;
  return exactVersion(spec) ? `${name}==${exactVersion(spec)}` : `${name}@${spec}`;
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

/** npm's `overrides`, with each `$name` replaced by the dependency's range that it refers to. */
function overridesOf(manifest: Manifest): Record<string, unknown> | undefined {
  if (!isRecord(manifest.overrides)) return undefined;
  const specs = new Map(edgesOf(manifest, { dev: true }).map(({ name, spec }) => [`$${name}`, spec]));
  const dereference = (_: string, value: unknown): unknown => (typeof value === 'string' && specs.get(value)) || value;
  return JSON.parse(JSON.stringify(manifest.overrides), dereference) as Record<string, unknown>;
}
