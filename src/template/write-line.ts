// Every line that freeze creates or edits is checked here. Its values come from lockfiles, manifests and folders, and
// none of them may add a word, an option or a line.
import type { Dialect } from '../model/dialect.js';
import { FreezeError } from '../model/errors.js';
import { parseLine } from '../parser/parse.js';
import { pathSpellings, quoted } from '../parser/spelling.js';
import {
  type IncludeStatement,
  type OptionsStatement,
  type RequirementStatement,
  writtenLineOf,
} from '../parser/statement.js';

export type Instruction = RequirementStatement | OptionsStatement | IncludeStatement;

interface Expectation {
  dialect?: Dialect;
  /** The name of the line's subject, for the error message. */
  label: string;
  /** Whether the line, as it reads, is the one that was meant. */
  isMeant(statement: Instruction): boolean;
  /** The user's line that this one was edited from. If only freeze could read that line, the same is allowed here. */
  original?: Instruction;
}

/** The first of the spellings that is one line, and that both freeze and the ecosystem's own tools read as it is meant. */
export function writeLine(spellings: Iterable<string>, { dialect, label, isMeant, original }: Expectation): string {
  const isReadAlike = (statement: Instruction): boolean =>
    statement.kind === 'include' || (dialect?.isReadAlike?.(writtenLineOf(statement)) ?? true);
  for (const text of spellings) {
    try {
      const statement = parseLine(text, { file: '<output>' });
      if (statement.raw !== text || !('comment' in statement) || !isMeant(statement)) continue;
      if (isReadAlike(statement) || (original && !isReadAlike(original))) return text;
    } catch (error) {
      if (!(error instanceof FreezeError)) throw error;
    }
  }
  throw new FreezeError('syntax', `${JSON.stringify(label)} cannot be written as a line that reads back the same`, {
    hint: 'its name, version, path or address holds something that a requirements file has no spelling for',
  });
}

/** A line that names just this folder or archive, for a path that was never part of a file. */
export function pathLine(path: string, { before = '', after = '' } = {}): string {
  const isEditable = before === '-e ';
  const targets = pathSpellings(path).map((spelling) => (isEditable ? '' : before) + spelling + after);
  return writeLine(
    targets.map((target) => (isEditable ? `-e ${quoted(target)}` : target)),
    {
      label: path,
      isMeant: (statement) =>
        statement.kind === 'requirement' && targets.includes(statement.target.text) && isBare(statement),
    },
  );
}

export function isBare({ marker, options, comment }: RequirementStatement): boolean {
  return marker === null && options.length === 0 && comment === null;
}
