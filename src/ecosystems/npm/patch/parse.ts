// Reads a unified diff. The `diff` library's parser keeps no line numbers, which every error here needs.
import { FreezeError } from '../../../model/errors.js';
import { type PatchFile, patchLabel } from '../../../template/patch.js';
import { gitHeaderPaths, headerPath, namesNoFile, withoutPrefixes } from './header-paths.js';

/** What a patch does to one file. */
export interface FileDiff {
  readonly action: 'create' | 'delete' | 'modify' | 'rename' | 'copy';
  /** The two paths differ only for a rename or a copy. */
  readonly from: string;
  readonly to: string;
  /** Undefined where the mode stays. */
  readonly isExecutable?: boolean;
  /** The ids that git gave the content before and after, which may be abbreviated. */
  readonly blobs?: readonly [string, string];
  readonly hunks: readonly Hunk[];
  /** The line of the patch at which it starts. */
  readonly line: number;
}

export interface Hunk {
  /** The first line of each side, counted from 1. For an empty side it is the line that follows. */
  readonly oldStart: number;
  readonly newStart: number;
  /** Each starts with a space, `-` or `+`, and has one character for each byte. */
  readonly lines: readonly string[];
  /** The marks of the lines that `\ No newline at end of file` follows. */
  readonly unterminated: string;
  readonly line: number;
}

interface Cursor {
  readonly patch: PatchFile;
  readonly lines: readonly string[];
  at: number;
}

const MAIL_START = /^From [0-9a-f]{40,64} /;
const HUNK_HEADER = /^@@ -(\d+)(?:,(\d+))? \+(\d+)(?:,(\d+))? @@/;
const EXTENDED_HEADER =
  /^((?:old|new|new file|deleted file) mode|(?:rename|copy) (?:from|to)|(?:dis)?similarity index|index) (.*)/;
const REMAKE_HINT = 'make the patch again with `git diff`, or with the `patch` command of a package manager';

/** The diffs of each commit. Only the output of `git format-patch` has more than one commit. */
export function parseCommits(patch: PatchFile): FileDiff[][] {
  const cursor: Cursor = { patch, lines: linesOf(patch), at: 0 };
  const commits: FileDiff[][] = [[]];
  while (cursor.at < cursor.lines.length) {
    const line = peek(cursor);
    if (line.startsWith('diff --git ')) commits.at(-1)?.push(readGitDiff(cursor));
    else if (isAtFileNames(cursor) && peek(cursor, 2).startsWith('@@')) commits.at(-1)?.push(readPlainDiff(cursor));
    else if (HUNK_HEADER.test(line)) throw malformed(cursor, 'this hunk follows no header that names its file');
    else {
      refuseBinary(cursor);
      if (MAIL_START.test(line)) commits.push([]);
      cursor.at++;
    }
  }
  if (commits.some((diffs) => diffs.length > 0)) return commits;
  const problem = cursor.lines.some((line) => line.trim()) ? 'is not a unified diff' : 'is empty';
  // A project's settings can name any file as a patch, so a file of another kind is not quoted.
  const place = { file: patchLabel(patch), line: 1 };
  throw new FreezeError('syntax', `the patch ${problem}`, { place, hint: REMAKE_HINT });
}

/** An error that shows a line of the patch. */
export function patchError(
  patch: PatchFile,
  line: number,
  { code, message, hint }: Pick<FreezeError, 'code' | 'message' | 'hint'>,
): FreezeError {
  const text = Buffer.from(linesOf(patch)[line - 1]?.slice(0, 200) ?? '', 'latin1')
    .toString()
    .trimEnd();
  return new FreezeError(code, message, { place: { file: patchLabel(patch), line, text: text || undefined }, hint });
}

function readGitDiff(cursor: Cursor): FileDiff {
  const line = cursor.at + 1;
  let paths = gitHeaderPaths(take(cursor).slice('diff --git '.length));
  const headers = new Map<string, string>();
  for (let match; (match = EXTENDED_HEADER.exec(peek(cursor))); cursor.at++) {
    const [, name = '', value = ''] = match;
    const mode = name === 'index' ? value.split(' ')[1] : name.endsWith('mode') ? value.trim() : undefined;
    if (mode && !/^(?:100)?[0-7]{3}$/.test(mode)) {
      const [message, hint] = ['a patch may change only plain files', 'take the symlink or submodule out of the patch'];
      throw patchError(cursor.patch, cursor.at + 1, { code: 'untrusted', message, hint });
    }
    headers.set(name, value);
  }
  refuseBinary(cursor, withoutPrefixes(...paths)[1]);
  const names = isAtFileNames(cursor) ? [take(cursor), take(cursor)].map((text) => headerPath(text.slice(4))) : [];
  const [isNew, isDeleted] = names.map((name) => name === '/dev/null');
  paths = [(!isNew && names[0]) || paths[0], (!isDeleted && names[1]) || paths[1]];
  const mode = headers.get('new mode') ?? headers.get('new file mode');
  const blobs = /^([0-9a-f]+)\.\.([0-9a-f]+)/.exec(headers.get('index') ?? '')?.slice(1) as FileDiff['blobs'];
  const isExecutable = mode === undefined ? undefined : (parseInt(mode, 8) & 0o100) !== 0;
  const common = { isExecutable, blobs, line, hunks: readHunks(cursor) };
  for (const action of ['rename', 'copy'] as const) {
    const [from, to] = [headers.get(`${action} from`), headers.get(`${action} to`)];
    if (from && to) return { ...common, action, from: headerPath(from), to: headerPath(to) };
  }
  const [, path] = withoutPrefixes(...paths);
  const action =
    isNew || headers.has('new file mode')
      ? 'create'
      : isDeleted || headers.has('deleted file mode')
        ? 'delete'
        : 'modify';
  if (action === 'modify' && mode === undefined && common.hunks.length === 0)
    throw malformed({ ...cursor, at: line - 1 }, 'no hunk follows this header');
  return { ...common, action, from: path, to: path };
}

function readPlainDiff(cursor: Cursor): FileDiff {
  const line = cursor.at + 1;
  const [before, after] = [take(cursor).slice(4), take(cursor).slice(4)];
  const [from, to] = withoutPrefixes(headerPath(before), headerPath(after));
  const hunks = readHunks(cursor);
  // Some archives date every file at the epoch, so the time alone does not say that a file is absent.
  const hasOnly = (mark: string): boolean => hunks.every(({ lines }) => lines.every((text) => text[0] === mark));
  const action =
    namesNoFile(before) && hasOnly('+') ? 'create' : namesNoFile(after) && hasOnly('-') ? 'delete' : 'modify';
  // Of `index.js` and a copy such as `index.js.new`, the package has the shorter name.
  const path = action === 'delete' || to.startsWith(from) ? from : to;
  return { action, from: path, to: path, hunks, line };
}

function readHunks(cursor: Cursor): Hunk[] {
  const hunks: Hunk[] = [];
  while (peek(cursor).startsWith('@@')) {
    hunks.push(readHunk(cursor));
    while (cursor.lines[cursor.at] === '') cursor.at++;
  }
  return hunks;
}

function readHunk(cursor: Cursor): Hunk {
  const start = { ...cursor };
  const [, oldStart, oldCount = '1', newStart, newCount = '1'] = HUNK_HEADER.exec(take(cursor)) ?? [];
  if (oldStart === undefined) throw malformed(start, "this is not a hunk's header");
  const miscounted = (): FreezeError => malformed(start, 'this hunk does not have as many lines as its header says');
  const lines: string[] = [];
  let unterminated = '';
  for (let [old, added] = [Number(oldCount), Number(newCount)]; old > 0 || added > 0;) {
    // Editors strip the space from an empty line of context.
    const text = cursor.lines[cursor.at++]?.replace(/^\r?$/, ' $&') ?? '';
    const mark = text.charAt(0);
    if (mark !== '+') old--;
    if (mark !== '-') added--;
    if (!/[ +-]/.test(mark) || old < 0 || added < 0) throw miscounted();
    lines.push(text);
    if (!peek(cursor).startsWith('\\')) continue;
    unterminated += mark;
    cursor.at++;
  }
  // A line of two dashes starts a mail's signature.
  if (/^[+-]/.test(peek(cursor)) && !/^-- ?$/.test(peek(cursor)) && !isAtFileNames(cursor)) throw miscounted();
  const firstLine = (number: string | undefined, count: string): number => Number(number) + (count === '0' ? 1 : 0);
  const starts = { oldStart: firstLine(oldStart, oldCount), newStart: firstLine(newStart, newCount) };
  return { ...starts, lines, unterminated, line: start.at + 1 };
}

function refuseBinary(cursor: Cursor, path?: string): void {
  const [isBinary, named] = /^(?:GIT binary patch|Binary files .* and (.*) differ)$/.exec(peek(cursor)) ?? [];
  if (!isBinary) return;
  throw patchError(cursor.patch, cursor.at + 1, {
    code: 'install',
    message: `a binary diff cannot be applied, and the patch has one for ${path ?? headerPath(named ?? 'a file')}`,
    hint: 'make the patch with `git diff --text`, or take that file out of it',
  });
}

function isAtFileNames(cursor: Cursor): boolean {
  return peek(cursor).startsWith('--- ') && peek(cursor, 1).startsWith('+++ ');
}

/** A line as a header, in which a carriage return means nothing. */
function peek({ lines, at }: Cursor, ahead = 0): string {
  return lines[at + ahead]?.replace(/\r$/, '') ?? '';
}

function take(cursor: Cursor): string {
  cursor.at++;
  return peek(cursor, -1);
}

/** Latin-1 keeps every byte, whatever the encoding of the patched files. */
function linesOf({ text }: PatchFile): string[] {
  return text.toString('latin1').replace(/\n$/, '').split('\n');
}

function malformed({ patch, at }: Cursor, message: string): FreezeError {
  return patchError(patch, at + 1, { code: 'syntax', message, hint: REMAKE_HINT });
}
