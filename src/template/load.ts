import { tooLarge } from '../disk/files.js';
import { reachable } from '../model/collections.js';
import type { Context } from '../model/context.js';
import { FreezeError, type Place, placed } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import { decodeText } from '../parser/encoding.js';
import { placeIn } from '../parser/logical-line.js';
import { type Origin, parseStatements } from '../parser/parse.js';
import type { IncludeStatement, Statement } from '../parser/statement.js';
import { type Document, isHtml } from './document.js';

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

export interface LoadRequest {
  document: Document;
  constraint?: boolean;
}

/** Reads files and all that they include. A file reached twice is one `LoadedFile`. */
export async function loadFiles(requests: LoadRequest[], context: Context): Promise<LoadedFile[]> {
  const loaded = new Map<string, LoadedFile>();

  const load = async (request: LoadRequest, chain: LoadedFile[], from: Origin['includedFrom']): Promise<LoadedFile> => {
    const { document, constraint = false } = request;
    const key = `${constraint} ${document.key}`;
    const known = loaded.get(key);
    if (known) return known;
    const file = parseDocument(document, { file: document.name, includedFrom: from }, constraint, context);
    loaded.set(key, file);
    for (const statement of file.statements) {
      if (statement.kind !== 'include') continue;
      const through = [...chain, file];
      const place = placeIn(file.origin, statement, statement.reference);
      const included = await openInclude(statement, through, loaded.size, place);
      const nextFrom = [{ file: document.name, line: statement.line }, ...(from ?? [])];
      const next = { document: included, constraint: constraint || statement.constraint };
      file.includes.set(statement, await load(next, through, nextFrom));
    }
    return file;
  };

  const files: LoadedFile[] = [];
  for (const request of requests) files.push(await load(request, [], undefined));
  return [...new Set(files)];
}

async function openInclude(
  statement: IncludeStatement,
  chain: LoadedFile[],
  count: number,
  place: Place,
): Promise<Document> {
  const hint = 'merge some of the files';
  try {
    if (chain.length > LIMITS.includeDepth) {
      throw new FreezeError('limit', `includes go more than ${LIMITS.includeDepth} levels deep`, { hint });
    }
    if (count > LIMITS.includedFiles) {
      throw new FreezeError('limit', `more than ${LIMITS.includedFiles} files are included`, { hint });
    }
    const { document: parent } = chain.at(-1) as LoadedFile;
    const document = await parent.open(statement.reference.text, LIMITS.requirementsBytes);
    if (!chain.some((file) => file.document.key === document.key)) return document;
    const names = [...chain.map((file) => file.document.name), document.name];
    throw new FreezeError('include', `the includes form a cycle: ${names.join(' -> ')}`, {
      hint: 'remove one of them',
    });
  } catch (error) {
    throw placed(error, place);
  }
}

/** One file, without its includes. */
export function parseDocument(document: Document, origin: Origin, constraint: boolean, context: Context): LoadedFile {
  const { bytes, name } = document;
  if (bytes.length > LIMITS.requirementsBytes) throw tooLarge(name, LIMITS.requirementsBytes);
  if (isHtml(bytes)) {
    throw new FreezeError('syntax', 'this is an HTML page, not a requirements file', {
      place: origin,
      hint: 'use the address of the raw file; if it is a login page, give the host a token in .npmrc',
    });
  }
  const { text, guessed } = decodeText(bytes, name);
  const file = { document, origin, constraint, includes: new Map<IncludeStatement, LoadedFile>() };
  if (/^\s*\{\s*["}]/.test(text) || /(?:^|[\\/])package\.json$/.test(name)) {
    return { ...file, manifest: text, statements: [] };
  }
  const statements = parseStatements(text, origin);
  if (guessed) context.reporter.notice('the file is not UTF-8, so it was read as Windows-1252', { place: origin });
  return { ...file, statements };
}

export function allFiles(roots: readonly LoadedFile[]): LoadedFile[] {
  return [...reachable(roots, (file) => file.includes.values())];
}
