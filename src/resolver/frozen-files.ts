// Tells which files of a repository are frozen files or lockfiles, by their names and by their content.
import { posix } from 'node:path';
import { ECOSYSTEMS, type KnownEcosystem } from '../ecosystems/index.js';
import { LIMITS } from '../limits.js';
import { unlessExpected } from '../model/errors.js';
import { decodeText } from '../parser/encoding.js';
import { HEADING, parseNote } from '../parser/notes.js';
import { parseStatements } from '../parser/parse.js';
import type { RequirementStatement, Statement } from '../parser/statement.js';
import { COMPILER_HEADER } from '../parser/via.js';
import type { Document } from '../template/document.js';
import { hasNameOfOtherKind } from '../template/kinds.js';
import { splitPatchValue } from '../template/patch.js';
import { isOutsideTree } from './git-document.js';

/**
 * What a name says of a file. A `requirements` file is frozen if it pins anything, a `text` file if it is marked as
 * frozen or pins everything, and any `other` file only if both hold.
 */
export type NameKind = 'lockfile' | 'frozen' | 'requirements' | 'text' | 'other';

const EXACT_VERSION = /^[ \t]*[@\w][\w@/.-]*(?:\[[^\]\n]*\])?[ \t]*===?[ \t]*v?\d[\w.!+-]*(?![^\s;,\\])/m;
const LOCATION = /^(?:\S+\s*@\s*)?(?:[a-z][\w+.-]*:\S|\.{0,2}\/|\.$|\.\[)/i;
const OTHER_FILE = /^[ \t]*(?:-[rc]|--(?:requirement|constraint))|--patch/m;

/** Undefined for a file that cannot be one: a template, a file of another kind, or part of an installed package. */
export async function kindOfName(path: string): Promise<NameKind | undefined> {
  const [name, folders] = [posix.basename(path), path.split('/').slice(0, -1)];
  const detectors = ECOSYSTEMS.map(({ detector }) => detector);
  if (detectors.some(({ packagesFolder }) => folders.includes(packagesFolder))) return undefined;
  if (await ecosystemOfLockfile(path)) return 'lockfile';
  if (detectors.some(({ frozenFile }) => frozenFile === name)) return 'frozen';
  if (hasNameOfOtherKind(name) || name.endsWith('.in')) return undefined;
  if (detectors.some(({ inFileName }) => inFileName(path))) return 'requirements';
  return /\.(?:txt|lock|pip)$/i.test(name) ? 'text' : 'other';
}

/** The ecosystem that has a lockfile of this name. */
export async function ecosystemOfLockfile(path: string): Promise<KnownEcosystem | undefined> {
  const name = posix.basename(path);
  for (const known of ECOSYSTEMS)
    if (known.detector.unreadableLockfiles.includes(name) || (await known.detector.inLockfile?.(name, '')))
      return known;
  return undefined;
}

/** Judges a file together with its includes, and opens those and its patches. Nothing is downloaded for this. */
export async function isFrozenFile(document: Document, kind: NameKind): Promise<boolean> {
  const texts = await textsWithIncludes(document);
  const isMarked = texts.some(({ text }) => text.match(/^#.*/gm)?.some(isMark));
  const pinsAny = texts.some(({ text }) => EXACT_VERSION.test(text));
  if (kind === 'lockfile' || kind === 'frozen' || (isMarked && kind !== 'other')) return true;
  if (kind === 'requirements') return pinsAny;
  if (!(kind === 'text' ? pinsAny : isMarked)) return false;
  return texts.every((file) => statementsOf(file)?.every((line) => line.kind !== 'requirement' || isFixed(line)));
}

/** A comment that only freeze, pip-compile or uv writes. Any comment after `# freeze:` parses as a description. */
function isMark(comment: string): boolean {
  const kind = parseNote(comment)?.kind;
  return comment.trimEnd() === HEADING || (kind && kind !== 'description') || COMPILER_HEADER.test(comment);
}

function isFixed({ editable, target }: RequirementStatement): boolean {
  return editable || EXACT_VERSION.test(target.text) || LOCATION.test(target.text);
}

interface Text {
  name: string;
  text: string;
}

/** A file that is missing or damaged is passed over here, and is an error once the sets are read. */
async function textsWithIncludes(start: Document): Promise<Text[]> {
  const documents = new Map([[start.key, start]]);
  const texts: Text[] = [];
  for (const document of documents.values()) {
    const file = {
      name: document.name,
      text: unlessDamaged(() => decodeText(document.bytes, document.name).text) ?? '',
    };
    texts.push(file);
    const open = (reference: string, limit: number): Promise<Document | undefined> | undefined =>
      unlessDamaged(() =>
        isOutsideTree(reference) ? undefined : document.open(reference, limit).catch(unlessExpected),
      );
    for (const statement of (OTHER_FILE.test(file.text) && statementsOf(file)) || []) {
      for (const { name, value } of statement.kind === 'requirement' ? statement.options : [])
        if (name === 'patch' && value) await open(splitPatchValue(value.text)[0], LIMITS.patchBytes);
      const included = statement.kind === 'include' && (await open(statement.reference.text, LIMITS.requirementsBytes));
      if (included && documents.size <= LIMITS.includedFiles) documents.set(included.key, included);
    }
  }
  return texts;
}

function statementsOf({ name, text }: Text): Statement[] | undefined {
  return unlessDamaged(() => parseStatements(text, { file: name }));
}

function unlessDamaged<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    return unlessExpected(error);
  }
}
