// Finds the comments that belong to each requirement: the one on its line, and the indented ones below it.
import { reachable } from '../collections.js';
import type { Dialect } from '../model/dialect.js';
import { stateOf } from '../model/package.js';
import type { Pin } from '../model/pin.js';
import type { Requirement } from '../model/requirement.js';
import type { Line, Template } from './template.js';

export interface Comments {
  /** Each without its `#`. */
  texts: string[];
  /** The line of each. The requirement's own line comes first, if that has a comment. */
  lines: Line[];
}

export function commentsIn({ files }: Pick<Template, 'files'>): Map<Requirement | undefined, Comments> {
  const comments = new Map<Requirement | undefined, Comments>();
  for (const { lines } of reachable(files, (file) => file.lines.flatMap(({ included }) => included ?? []))) {
    let owner: Requirement | undefined;
    for (const line of lines) {
      const { entry, statement } = line;
      const isBelow = statement.kind === 'comment' && /^\s/.test(statement.raw);
      if (!isBelow) owner = entry?.requirement;
      const text = isBelow ? statement.raw.trim().replace(/^#+/, '').trim() : owner?.comment;
      if (!owner || typeof text !== 'string') continue;
      const own = comments.get(owner) ?? { texts: [], lines: [] };
      comments.set(owner, own);
      own.texts.push(text);
      own.lines.push(line);
    }
  }
  return comments;
}

/** Looks up the comments of the line that a pin was read from. */
export function commentFinder(template: Pick<Template, 'files'>): (pin: Pick<Pin, 'requirement'>) => string[] {
  const comments = commentsIn(template);
  return ({ requirement }) => comments.get(requirement)?.texts ?? [];
}

/** Looks up the text of the `held` note that a file has for a pin's name and version. */
export function heldNoteFinder(
  { files }: Pick<Template, 'files'>,
  { keyOf }: Dialect,
): (pin: Pin) => string | undefined {
  const notes = new Map<string, string>();
  for (const { statement, about } of files.flatMap(({ lines }) => lines)) {
    if (!about || statement.kind !== 'note' || statement.note.kind !== 'held') continue;
    notes.set(`${keyOf(about.requirement.name ?? '')} ${stateOf(about.requirement)}`, statement.note.text);
  }
  return (pin) => notes.get(`${keyOf(pin.name)} ${stateOf(pin)}`);
}
