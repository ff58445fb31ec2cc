import { reachable } from '../collections.js';
import { tooLarge } from '../disk/files.js';
import { LIMITS } from '../limits.js';
import type { Context } from '../model/context.js';
import { FreezeError, placed } from '../model/errors.js';
import { decodeText } from '../parser/encoding.js';
import { placeIn } from '../parser/logical-line.js';
import { type Origin, parseStatements } from '../parser/parse.js';
import type { IncludeStatement, Statement } from '../parser/statement.js';
import { type Document, isHtml } from './document.js';
import { hasNameOfOtherKind } from './kinds.js';

/** A parsed file with its includes, before any ecosystem reads it. */
export interface LoadedFile {
  document: Document;
  origin: Origin;
  constraint: boolean;
  /** The text of a project manifest, which its ecosystem restates as lines. */
  manifest?: string;
  statements: Statement[];
  includes: Map<IncludeStatement, LoadedFile>;
}

export const READABLE_FILES_HINT =
  'name a requirements file, a package.json, a pyproject.toml, or a lockfile of npm, pnpm, Yarn, Bun, uv, Poetry, Pipenv or pip';

export interface LoadRequest {
  document: Document;
  constraint?: boolean;
}

/** An error whose message already says that the file is not a requirements file. */
export class NotRequirementsFileError extends FreezeError {}

const MERGE = 'merge some of the files';

/** Reads files and all that they include. A file reached twice is one `LoadedFile`. */
export async function loadFiles(requests: LoadRequest[], context: Context): Promise<LoadedFile[]> {
  const loaded = new Map<string, LoadedFile>();

  const load = async (request: LoadRequest, chain: LoadedFile[], from: Origin['includedFrom']): Promise<LoadedFile> => {
    const { document, constraint = false } = request;
    const key = keyOf(request);
    const known = loaded.get(key);
    if (known) return known;
    const file = parseDocument(document, { file: document.name, includedFrom: from }, constraint, context);
    loaded.set(key, file);
    const opened = new Map<string, LoadedFile>();
    for (const statement of file.statements) {
      if (statement.kind !== 'include') continue;
      const wording = `${statement.constraint} ${statement.reference.text}`;
      const included = opened.get(wording) ?? (await include(statement, [...chain, file]));
      opened.set(wording, included);
      file.includes.set(statement, included);
    }
    return file;
  };

  const include = async (statement: IncludeStatement, chain: LoadedFile[]): Promise<LoadedFile> => {
    const { origin, constraint } = chain.at(-1) as LoadedFile;
    try {
      const request = { document: await openInclude(statement, chain), constraint: constraint || statement.constraint };
      if (!loaded.has(keyOf(request)) && loaded.size > LIMITS.includedFiles) {
        throw new FreezeError('limit', `more than ${LIMITS.includedFiles} files are included`, { hint: MERGE });
      }
      return await load(request, chain, [{ file: origin.file, line: statement.line }, ...(origin.includedFrom ?? [])]);
    } catch (error) {
      throw placed(error, placeIn(origin, statement, statement.reference));
    }
  };

  const files: LoadedFile[] = [];
  for (const request of requests) files.push(await load(request, [], undefined));
  return [...new Set(files)];
}

function keyOf({ document, constraint = false }: LoadRequest): string {
  return `${constraint} ${document.key}`;
}

async function openInclude(statement: IncludeStatement, chain: LoadedFile[]): Promise<Document> {
  if (chain.length > LIMITS.includeDepth) {
    throw new FreezeError('limit', `includes go more than ${LIMITS.includeDepth} levels deep`, { hint: MERGE });
  }
  const { document: parent } = chain.at(-1) as LoadedFile;
  const document = await parent.open(statement.reference.text, LIMITS.requirementsBytes);
  if (!chain.some((file) => file.document.key === document.key)) return document;
  const names = [...chain.map((file) => file.document.name), document.name];
  throw new FreezeError('include', `the includes form a cycle: ${names.join(' -> ')}`, { hint: 'remove one of them' });
}

/** Parses one file, without reading its includes. */
export function parseDocument(document: Document, origin: Origin, constraint: boolean, context: Context): LoadedFile {
  const { bytes, name } = document;
  if (bytes.length > LIMITS.requirementsBytes) throw tooLarge(name, LIMITS.requirementsBytes);
  if (isHtml(bytes)) {
    throw new NotRequirementsFileError('syntax', 'this is an HTML page, not a requirements file', {
      place: origin,
      hint: 'use the address of the raw file; if it is a login page, give the host a token in .npmrc',
    });
  }
  const { text, guessed } = decodeText(bytes, name, document.charset);
  const file = { document, origin, constraint, includes: new Map<IncludeStatement, LoadedFile>() };
  const isJson = /^\s*\{\s*["}]/.test(text) || /(?:^|[\\/])package\.json$/.test(name);
  const isToml = /\.toml$/.test(name) || /^\[(?:\[\w+\]|project|packages|metadata|tool\.poetry)\]\r?$/m.test(text);
  if (isJson || isToml) return { ...file, manifest: text, statements: [] };
  const statements = parseStatements(text, origin);
  if (hasNameOfOtherKind(name) && statements.every(({ kind }) => kind === 'blank' || kind === 'comment')) {
    throw new NotRequirementsFileError(
      'syntax',
      'this is not a requirements file, and must not count as an empty one',
      {
        place: origin,
        hint: READABLE_FILES_HINT,
      },
    );
  }
  if (guessed) {
    const hint = 'if it has another encoding, name that in a first line such as `# coding: gbk`';
    context.reporter.notice('the file is not UTF-8, so it was read as Windows-1252', { place: origin, hint });
  }
  return { ...file, statements };
}

export function allFiles(roots: readonly LoadedFile[]): LoadedFile[] {
  return [...reachable(roots, (file) => file.includes.values())];
}

/** Whether one of these files is a project's manifest, or includes one. */
export function includesManifest(roots: readonly LoadedFile[]): boolean {
  return allFiles(roots).some(({ manifest }) => manifest !== undefined);
}
