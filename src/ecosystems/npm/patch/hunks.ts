// Applies hunks to one file, with the tolerance of pnpm, Yarn and patch-package: a hunk may have moved, and white space
// at the end of a line is not compared. Added lines are taken as they are, whatever the file's own line ends.
import { createRequire } from 'node:module';
import type * as Diff from 'diff';
import type { Hunk } from './parse.js';

const SPACES = ' \t\r\f\v';
const OPPOSITE: Record<string, string> = { '+': '-', '-': '+', ' ': ' ' };

/** Undefined if a hunk does not apply. */
export function applyHunks(bytes: Buffer, hunks: readonly Hunk[]): Buffer | undefined {
  if (hunks.length === 0) return bytes;
  const { applyPatch } = createRequire(import.meta.url)('diff') as typeof Diff;
  const text = bytes.toString('latin1');
  // The library is stricter about the last line end than the package managers, so it sees only whole lines.
  const whole = text === '' || text.endsWith('\n') ? text : `${text}\n`;
  const lineCount = whole.split('\n').length - 1;
  const ordered = inOrder(hunks);
  if (ordered.some(({ oldLines, oldStart }) => oldLines === 0 && oldStart > lineCount + 1)) return undefined;
  // A hunk may end with an empty line of context past the end of the file, so the library is given one to match.
  const padded = applyPatch(
    `${whole}\n`,
    { oldFileName: '', newFileName: '', oldHeader: '', newHeader: '', hunks: ordered },
    {
      autoConvertLineEndings: false,
      compareLine: (number, line, mark, wanted) => (number <= lineCount || mark === ' ') && isSameLine(line, wanted),
    },
  );
  if (padded === false) return undefined;
  const result = padded.slice(0, -1);
  return Buffer.from((endsInNewline(hunks) ?? whole === text) ? result : result.replace(/\n$/, ''), 'latin1');
}

/** The first hunk that does not apply, of hunks that do not apply together. */
export function failingHunk(bytes: Buffer, hunks: readonly Hunk[]): Hunk {
  let [good, bad] = [0, hunks.length];
  while (bad - good > 1) {
    const middle = (good + bad) >> 1;
    if (applyHunks(bytes, hunks.slice(0, middle))) good = middle;
    else bad = middle;
  }
  return hunks[good] as Hunk;
}

export function reversed(hunks: readonly Hunk[]): Hunk[] {
  return hunks.map(({ oldStart, newStart, lines, unterminated, line }) => ({
    oldStart: newStart,
    newStart: oldStart,
    lines: lines.map((text) => OPPOSITE[text.charAt(0)] + text.slice(1)),
    unterminated: [...unterminated].map((mark) => OPPOSITE[mark]).join(''),
    line,
  }));
}

/** Whether the result's last line has its end; undefined where the hunks leave that as it is. */
export function endsInNewline(hunks: readonly Hunk[]): boolean | undefined {
  const marks = hunks.at(-1)?.unterminated ?? '';
  return marks.includes('+') ? false : marks.includes('-') ? true : undefined;
}

/** The lines that a hunk expects to find. */
export function oldLinesOf({ lines }: Hunk): string[] {
  return lines.filter((text) => text[0] !== '+').map((text) => text.slice(1));
}

export function isSameLine(a: string, b: string): boolean {
  return a === b || trimmed(a) === trimmed(b);
}

/** The library would repeat lines for a hunk that claims to start inside the changes of the one before it. */
function inOrder(hunks: readonly Hunk[]): Diff.StructuredPatchHunk[] {
  let earliest = 1;
  return hunks.map((hunk) => {
    const { lines, newStart } = hunk;
    const [oldStart, oldLines] = [Math.max(hunk.oldStart, earliest), oldLinesOf(hunk).length];
    const trailingContext = lines.length - 1 - lines.findLastIndex((text) => text[0] !== ' ');
    earliest = oldStart + oldLines - trailingContext;
    const newLines = lines.filter((text) => text[0] !== '-').length;
    return { oldStart, oldLines, newStart, newLines, lines: [...lines] };
  });
}

/** `trimEnd` would also take the byte A0, which ends many characters in UTF-8. */
function trimmed(line: string): string {
  let end = line.length;
  while (end > 0 && SPACES.includes(line.charAt(end - 1))) end--;
  return line.slice(0, end);
}
