// Notes are the `# freeze:` comments that freeze writes, reads back and updates. Only `accept` is the user's to write.
import { plainText } from './logical-line.js';
import { PIP_LINE_BREAKS } from './spelling.js';
import type { Note } from './statement.js';

export const HEADING = '## The following requirements were added by freeze:';
const PREFIX = '# freeze:';

const OPENINGS: Record<Note['kind'], string> = {
  begin: 'begin -r ',
  end: 'end -r ',
  'not installed': 'not installed: ',
  overridden: 'overridden: ',
  without: 'without: ',
  from: 'from ',
  constrained: 'constrained by ',
  satisfies: 'satisfies ',
  checkout: 'checkout of ',
  'unknown commit': 'commit unknown',
  'left out': 'left out: ',
  'locked with': 'locked with ',
  held: 'held: ',
  accept: 'accept ',
  ecosystem: 'ecosystem ',
  description: '',
};
const KINDS = Object.keys(OPENINGS) as Note['kind'][];
const ABOUT_NEXT_LINE: Note['kind'][] = [
  'from',
  'satisfies',
  'checkout',
  'unknown commit',
  'left out',
  'held',
  'accept',
  'description',
];

/** Parses a note. Returns undefined for a user's comment. */
export function parseNote(comment: string): Note | undefined {
  // A note that a user has typed or pasted may have any kind of space.
  if (!plainText(comment).startsWith(PREFIX)) return undefined;
  const body = comment
    .slice(PREFIX.length)
    .trim()
    .replace(/^accept\s/, OPENINGS.accept);
  const kind = KINDS.find((candidate) => body.startsWith(OPENINGS[candidate])) ?? 'description';
  return { kind, text: body.slice(OPENINGS[kind].length).trim() };
}

export function formatNote({ kind, text }: Note): string {
  return `${PREFIX} ${OPENINGS[kind]}${text.replace(/[\r\n]+/g, ' ').replace(PIP_LINE_BREAKS, ' ')}`;
}

export function isAboutNextLine(note: Note): boolean {
  return ABOUT_NEXT_LINE.includes(note.kind);
}

/** Whether a comment has the form that `--annotate` writes. */
export function isViaComment(comment: string): boolean {
  return (
    comment.startsWith('# via ') &&
    comment
      .slice(6)
      .split(', ')
      .every((name) => /^\S+$/.test(name))
  );
}
